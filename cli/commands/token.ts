import type { ServerOptions } from "../server_address.ts";
import { chooseServer, freshLogin } from "../stored_login.ts";
import { print } from "../terminal.ts";

export async function token(options: ServerOptions): Promise<void> {
  print((await freshLogin(chooseServer(options))).accessToken);
}
