import { type DeviceLogin, lockCredentials, type Login, setAsideIfDamaged } from "../credentials_file.ts";
import { runDeviceFlow } from "../device_flow.ts";
import { CliError } from "../errors.ts";
import { rejectsCredential } from "../http.ts";
import { fetchIdentity, type Identity, revokeLogin } from "../iam_api.ts";
import { crossesNetworkInClear, type ServerOptions } from "../server_address.ts";
import { chooseServer, deviceLoginFrom, replaceLogin } from "../stored_login.ts";
import { print, tell } from "../terminal.ts";
import { readToken } from "../token_input.ts";

interface LoginOptions extends ServerOptions {
  token?: string | true;
  browser: boolean;
}

export async function login(options: LoginOptions): Promise<void> {
  const server = chooseServer(options);
  if (crossesNetworkInClear(server)) tell(`Warning: ${server} is not https, so others on the network can read tokens.`);
  // This also finds a folder that cannot be written, before anyone is asked to approve a code.
  await setAsideIfDamaged();
  const { email } = options.token === undefined
    ? await logInByDevice(server, options)
    : await logInByToken(server, await readToken(options.token));
  print(`Logged in to ${server} as ${email}.`);
}

async function logInByDevice(server: string, options: LoginOptions): Promise<Identity> {
  const login = deviceLoginFrom(await runDeviceFlow(server, options));
  await endReplaced(server, await store(server, login));
  return await fetchIdentity(server, login.accessToken);
}

async function logInByToken(server: string, token: string): Promise<Identity> {
  const identity = await fetchIdentity(server, token).catch((error) => {
    if (!rejectsCredential(error)) throw error;
    throw new CliError(
      "notLoggedIn",
      `${server} does not accept this token.`,
      "It must be a live API key, session token or access token of that server.",
    );
  });
  const replaced = await store(server, { kind: "token", accessToken: token });
  // After `nno-iam token | nno-iam login --token`, the token would end with the login that it replaces.
  if (token !== replaced?.accessToken) await endReplaced(server, replaced);
  return identity;
}

async function store(server: string, login: Login): Promise<DeviceLogin | null> {
  using _lock = await lockCredentials();
  const replaced = replaceLogin(server, login, { asDefault: true });
  return replaced?.kind === "device" ? replaced : null;
}

async function endReplaced(server: string, replaced: DeviceLogin | null): Promise<void> {
  if (!replaced) return;
  await revokeLogin(server, replaced.refreshToken)
    .catch((error) => tell(`Warning: the login that this one replaces was not ended. ${error.message}`));
}
