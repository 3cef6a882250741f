import { z } from "zod";
import * as fields from "../../lib/fields.ts";
import { variable } from "../environment.ts";
import { CliError, isFailure } from "../errors.ts";
import { rejectsCredential, send } from "../http.ts";
import { DEFAULT_SERVER, parseServerAddress, type ServerOptions } from "../server_address.ts";
import { print } from "../terminal.ts";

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
export async function bootstrap(typedEmail: string, { iamUrl }: ServerOptions): Promise<void> {
  const { data: email } = fields.email.safeParse(typedEmail);
  if (!email) throw new CliError("usage", `"${typedEmail}" is not an email address.`);
  report(email, await appoint(email, iamUrl));
}

async function appoint(email: string, iamUrl?: string): Promise<Outcome> {
  const key = variable("AUTH_API_KEY");
  const own = ownServer();
  const server = iamUrl === undefined ? own : parseServerAddress(iamUrl, "--iam-url");
  if (key) {
    try {
      return await bootstrapOverHttp(server, key, email);
    } catch (error) {
      if (iamUrl !== undefined || !isFailure(error, "unavailable")) throw error;
    }
  } else if (server !== own) {
    throw new CliError("usage", `To bootstrap ${server}, set AUTH_API_KEY to that server's operator key.`);
  }
  const { bootstrapInStore } = await import("./bootstrap_in_store.ts");
  return await bootstrapInStore(email, own);
}

/** The server that these settings start. NNO_IAM_URL has no say: it is where the user logs in, whatever key is set. */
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
        ? new CliError("failed", `${server} does not accept the key in AUTH_API_KEY.`)
        : error;
    });
  return { created: status === 201, server };
}

function report(email: string, { created, server, store, printsMail }: Outcome): void {
  const where = store ? `the store at ${store}` : server;
  if (!created) {
    print(
      `Nothing was changed: ${where} has its first operator already.`,
      "An operator can make another one, in the console or with PATCH /api/nno/users/{id}.",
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
