import { existsSync } from "node:fs";
import { z } from "zod";
import * as fields from "../../lib/core/fields.ts";
import { parseStoreSettings } from "../../lib/settings/settings.ts";
import { suspectValues } from "../../lib/settings/suspect_values.ts";
import { variable } from "../environment.ts";
import { CliError, isFailure } from "../errors.ts";
import { rejectsCredential, send } from "../http.ts";
import {
  DEFAULT_SERVER,
  isSameServer,
  namedServer,
  parseServerAddress,
  type ServerOptions,
} from "../server_address.ts";
import { print, tell } from "../terminal.ts";

export interface Outcome {
  created: boolean;
  /** Where people sign in. */
  server: string;
  /** The store, when it was changed directly. */
  store?: string;
  printsMail?: boolean;
}

/**
 * Only a key given as AUTH_API_KEY is ever sent. A generated one stays on disk and its store is opened instead, which a
 * running server sees at once: nothing shows that whatever listens on the local port is the server that made the key.
 */
export async function bootstrap(typedEmail: string, options: ServerOptions): Promise<void> {
  const { data: email } = fields.email.safeParse(typedEmail);
  if (!email) throw new CliError("usage", `"${typedEmail}" is not an email address.`);
  report(email, await appoint(email, options));
}

async function appoint(email: string, options: ServerOptions): Promise<Outcome> {
  const key = variable("AUTH_API_KEY");
  const own = ownServer();
  // Beside an install, NNO_IAM_URL is only where its user logs in, and must not draw the install's key.
  const named = options.iamUrl === undefined && isBesideInstall() ? undefined : namedServer(options);
  if (key) {
    try {
      return await bootstrapOverHttp(named ?? own, key, email);
    } catch (error) {
      if (named || !isFailure(error, "unavailable")) throw error;
      tell((error as Error).message, "Opening the store instead.");
    }
  } else if (named && !isSameServer(named, own)) {
    throw new CliError("usage", `To bootstrap ${named}, set AUTH_API_KEY to that server's operator key.`);
  }
  const { bootstrapInStore } = await import("./bootstrap_in_store.ts");
  return await bootstrapInStore(email, own);
}

function isBesideInstall(): boolean {
  return ["PUBLIC_URL", "PORT", "DATA_DIR", "KV_URL"].some(variable) || existsSync(parseStoreSettings({}).DATA_DIR);
}

/** The server that these settings start. */
function ownServer(): string {
  const [url, port] = [variable("PUBLIC_URL"), variable("PORT")];
  if (url) return parseServerAddress(url, "PUBLIC_URL");
  return port ? parseServerAddress(`localhost:${port}`, "localhost:PORT") : DEFAULT_SERVER;
}

async function bootstrapOverHttp(server: string, key: string, email: string): Promise<Outcome> {
  // `fetch` would quote the key in its complaint about the header.
  if (/[^ -~]/.test(key)) throw new CliError("usage", "AUTH_API_KEY must be one line of printable ASCII.");
  const answer = z.object({ ownerId: z.string() });
  const { status } = await send(server, { path: "/api/nno/bootstrap", bearer: key, body: { email }, answer })
    .catch((error) => {
      throw rejectsCredential(error)
        ? new CliError(
          "failed",
          `${server} does not accept the key in AUTH_API_KEY.`,
          suspectValues({ AUTH_API_KEY: key }, ["AUTH_API_KEY"])[0],
        )
        : error;
    });
  return { created: status === 201, server };
}

function report(email: string, { created, server, store, printsMail }: Outcome): void {
  const where = store ? `the store at ${store}` : server;
  if (!created) {
    print(
      `Nothing was changed: ${where} has its first operator already.`,
      "An operator can make more, on the console's Users page.",
    );
    return;
  }
  print(
    `${email} is now the first operator, in ${where}.`,
    "",
    `To sign in, open ${server} while the server runs, and ask for a sign-in link for that address.`,
    ...(printsMail ? ["No mail service is set up, so the server prints the link in its terminal."] : []),
  );
}
