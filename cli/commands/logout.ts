import { lockCredentials, type Login, readCredentials } from "../credentials_file.ts";
import { CliError } from "../errors.ts";
import { revokeLogin } from "../iam_api.ts";
import type { ServerOptions } from "../server_address.ts";
import { chooseServer, replaceLogin } from "../stored_login.ts";
import { print } from "../terminal.ts";

/** The tokens leave this machine first: whoever logs out must not stay logged in because the network is down. */
export async function logout(options: ServerOptions): Promise<void> {
  const server = chooseServer(options);
  const login = readCredentials().logins[server] && await forget(server);
  if (!login) return print(`Not logged in to ${server}.`);
  if (login.kind === "token") {
    return print(`Logged out of ${server}.`, "The token that you logged in with stays valid: others may be using it.");
  }
  await revokeLogin(server, login.refreshToken).catch(({ failure, message }: CliError) => {
    throw new CliError(
      failure,
      message,
      "The login is removed from this machine, but not ended at the server. End it in your list of sessions there.",
    );
  });
  print(`Logged out of ${server}.`);
}

async function forget(server: string): Promise<Login | undefined> {
  using _lock = await lockCredentials();
  return replaceLogin(server, undefined);
}
