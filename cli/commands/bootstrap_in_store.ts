import { resolve } from "node:path";
import process from "node:process";
import { z } from "zod";
import { createInstance } from "../../lib/assembly/create_instance.ts";
import { bootstrap } from "../../lib/organizations/bootstrap.ts";
import { loadLocalSecrets, readLocalSecrets } from "../../lib/settings/local_secrets.ts";
import { parseSettings } from "../../lib/settings/settings.ts";
import { describeStore } from "../../lib/settings/store_location.ts";
import { storeSettings, withStore } from "../data/store.ts";
import { CliError } from "../errors.ts";
import { send } from "../http.ts";
import { tell } from "../terminal.ts";
import type { Outcome } from "./bootstrap.ts";
import { mailIsPrinted } from "../../lib/mail/mailer.ts";

export async function bootstrapInStore(email: string, server: string): Promise<Outcome> {
  await refuseSecondInstall(server);
  const settings = parseSettings(process.env, loadLocalSecrets);
  return await withStore(settings, async (store) => {
    const instance = await createInstance({ settings, store, now: Date.now, write: tell, print: tell });
    const client = { requestId: crypto.randomUUID(), ipAddress: null, userAgent: "nno-iam bootstrap" };
    const { created } = await bootstrap({ instance, caller: { kind: "operator-key" }, client }, email);
    return { created, server, store: describeStore(settings), printsMail: mailIsPrinted(settings) };
  });
}

/** Run from the wrong folder, the command would make a new store and report success, though the server uses another. */
async function refuseSecondInstall(server: string): Promise<void> {
  const { DATA_DIR, KV_URL } = storeSettings();
  if (KV_URL || readLocalSecrets(DATA_DIR)) return;
  const metadata = { path: "/.well-known/oauth-authorization-server", answer: z.object({ issuer: z.string() }) };
  if (await send(server, { ...metadata, method: "GET" }).catch(() => null)) {
    throw new CliError(
      "usage",
      `A server is running at ${server}, but its generated secrets are not in ${resolve(DATA_DIR)}.`,
      "Run this in the folder that the server was started in, or set DATA_DIR or AUTH_API_KEY as the server has them.",
    );
  }
}
