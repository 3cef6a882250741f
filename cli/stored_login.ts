/** Finds the login for a server, and keeps its access token fresh. A login is only ever looked up by its server. */
import { isoTime, MINUTE, SECOND } from "../lib/support/time.ts";
import {
  type DeviceLogin,
  lockCredentials,
  type Login,
  readCredentials,
  writeCredentials,
} from "./credentials_file.ts";
import { CliError, isFailure } from "./errors.ts";
import { Refusal } from "./http.ts";
import { redeemRefreshToken, type Tokens } from "./iam_api.ts";
import { DEFAULT_SERVER, namedServer, type ServerOptions } from "./server_address.ts";

/** A script that is given a token needs time to use it. */
const RENEWAL_MARGIN = 5 * MINUTE;

export function chooseServer(options: ServerOptions): string {
  return namedServer(options) ?? readCredentials().server ?? DEFAULT_SERVER;
}

export function deviceLoginFrom({ access_token, refresh_token, expires_in }: Tokens): DeviceLogin {
  const lifetime = expires_in * SECOND;
  const renewAt = isoTime(Date.now() + lifetime - Math.min(RENEWAL_MARGIN, lifetime / 2));
  return { kind: "device", accessToken: access_token, refreshToken: refresh_token, renewAt };
}

/** Renews the login when that is due, or when its access token is one that the server has `refused`. */
export async function freshLogin(server: string, refused?: string): Promise<Login> {
  const needsRenewal = (login: Login): login is DeviceLogin =>
    login.kind === "device" && (login.accessToken === refused || Date.parse(login.renewAt) <= Date.now());
  const seen = requireLogin(server);
  if (!needsRenewal(seen)) return seen;

  using _lock = await lockCredentials();
  // Another command may have renewed it meanwhile, and a refresh token that is used twice ends its login.
  const current = requireLogin(server);
  return needsRenewal(current) ? await renew(server, current) : current;
}

/** Stores a server's login, or with `undefined` drops it, and gives the one that it had. Call it under the lock. */
export function replaceLogin(server: string, login: Login | undefined, { asDefault = false } = {}): Login | undefined {
  const { server: usual, logins: { [server]: previous, ...others } } = readCredentials();
  writeCredentials({ server: asDefault ? server : usual, logins: login ? { ...others, [server]: login } : others });
  return previous;
}

export function notLoggedIn(server: string, message: string): CliError {
  return new CliError("notLoggedIn", message, `Log in with: nno-iam login --iam-url ${server}`);
}

function requireLogin(server: string): Login {
  const login = readCredentials().logins[server];
  if (!login) throw notLoggedIn(server, `Not logged in to ${server}.`);
  return login;
}

async function renew(server: string, login: DeviceLogin): Promise<DeviceLogin> {
  // Fails now, while the refresh token is unspent, if its successor could not be stored.
  replaceLogin(server, login);
  try {
    const redeem = (): Promise<Tokens> => redeemRefreshToken(server, login.refreshToken);
    // If only the answer was lost, the server repeats it now; to the next command it would look like theft.
    const tokens = await redeem().catch((error) => isFailure(error, "unavailable") ? redeem() : Promise.reject(error));
    const renewed = deviceLoginFrom(tokens);
    replaceLogin(server, renewed);
    return renewed;
  } catch (error) {
    if (!(error instanceof Refusal && error.code === "invalid_grant")) throw error;
    replaceLogin(server, undefined);
    throw notLoggedIn(server, `Your login to ${server} has ended. ${error.reason}.`);
  }
}
