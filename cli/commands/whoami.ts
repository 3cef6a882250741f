import type { Login } from "../credentials_file.ts";
import { rejectsCredential } from "../http.ts";
import { fetchIdentity, type Identity } from "../iam_api.ts";
import type { ServerOptions } from "../server_address.ts";
import { chooseServer, freshLogin, notLoggedIn } from "../stored_login.ts";
import { print } from "../terminal.ts";

export async function whoami(options: ServerOptions & { json?: boolean }): Promise<void> {
  const server = chooseServer(options);
  const { identity, login } = await identify(server);
  if (options.json) return print(JSON.stringify(identity));

  const { email, platformId, role, expiresAt } = identity;
  const renewal = login.kind === "device" ? ", renewed as needed" : "";
  print(
    `Logged in to ${server} as ${email}.`,
    `  Platform:  ${platformId || "none"}`,
    `  Role:      ${role}`,
    `  Token:     ${expiresAt ? `expires ${expiresAt}${renewal}` : "does not expire"}`,
  );
}

/** The server's word on a token outranks this machine's clock, so a refused one is renewed, once. */
async function identify(server: string, refused?: string): Promise<{ identity: Identity; login: Login }> {
  const login = await freshLogin(server, refused);
  try {
    return { identity: await fetchIdentity(server, login.accessToken), login };
  } catch (error) {
    if (!rejectsCredential(error)) throw error;
    if (login.kind === "device" && !refused) return await identify(server, login.accessToken);
    throw notLoggedIn(server, `${server} no longer accepts the stored token.`);
  }
}
