import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import process from "node:process";
import { Store } from "../../kv/store.ts";
import { createInstance } from "../../lib/assembly/create_instance.ts";
import { runtime } from "../../lib/runtime/runtime.ts";
import { refuseOtherRuntimesStore } from "../../lib/settings/embedded_store.ts";
import { loadLocalSecrets } from "../../lib/settings/local_secrets.ts";
import { parseSettings, type StoreSettings } from "../../lib/settings/settings.ts";
import { describeStore, storeFile } from "../../lib/settings/store_location.ts";
import { ImportError } from "../../lib/user_import/errors.ts";
import type { InputFile } from "../../lib/user_import/files/text.ts";
import { type ImportOptions, UserImport } from "../../lib/user_import/import_users.ts";
import { openInput } from "../data/input.ts";
import { onFile, storeSettings, withStore } from "../data/store.ts";
import { decodeText } from "../decode_text.ts";
import { CliError } from "../errors.ts";
import { tell } from "../terminal.ts";
import { readStandardInput } from "../token_input.ts";
import { ProgressBar } from "./progress_bar.ts";
import { openReport, printSummary } from "./report.ts";
import { keepHeapSmall } from "./small_heap.ts";

interface Flags extends Pick<ImportOptions, "from" | "encoding" | "owner" | "dropUnreadable"> {
  dryRun?: boolean;
  report?: string;
  oldSecretFile?: string;
  hashConfig?: string;
  tryPassword?: string;
}

export async function importUsers(paths: string[], flags: Flags): Promise<void> {
  const settings = storeSettings();
  await using opened = new AsyncDisposableStack();
  opened.use(keepHeapSmall());
  const files: InputFile[] = [];
  for (const path of paths) {
    files.push({ path, name: path === "-" ? "standard input" : path, read: opened.use(await openInput(path)).read });
  }
  const options = await optionsFrom(flags);
  const report = opened.use(await openReport(flags.report));
  const bar = opened.use(new ProgressBar());
  const job = opened.use(new UserImport(options, (...state) => bar.show(...state)));
  const isNewStore = !existsSync(storeFile(settings) ?? ".");

  try {
    await job.read(files, Date.now());
    await (flags.dryRun ? rehearse(job, settings, isNewStore) : write(job));
  } catch (error) {
    throw error instanceof ImportError ? new CliError("failed", `${error.message}.`, "Nothing was imported.") : error;
  }
  bar.clear();
  await report.write(job.findings());
  printSummary(job, `${isNewStore ? "a new" : "the"} store at ${describeStore(settings)}`, !!flags.dryRun);
  if (job.count("refused") === 0) return;
  throw new CliError(
    "failed",
    `Not every row ${flags.dryRun ? "would go" : "is"} in: see ${flags.report ?? "the lines above"}.`,
    "Mend those that matter and run this again. Nothing is imported twice.",
  );
}

async function optionsFrom(flags: Flags): Promise<ImportOptions> {
  const { from, encoding, owner, dropUnreadable, tryPassword: email } = flags;
  try {
    new TextDecoder(encoding);
  } catch {
    throw new CliError(
      "usage",
      `There is no encoding named ${encoding}.`,
      "Names look like windows-1250 or shift_jis.",
    );
  }
  const textOf = async (path?: string): Promise<string | undefined> =>
    path && decodeText(await onFile(`read ${path}`, () => readFile(path)));
  const [oldSecret, hashConfig] = [await textOf(flags.oldSecretFile), await textOf(flags.hashConfig)];
  const typed = email && await readStandardInput(`Type the password of ${email}`);
  const knownPassword = email ? { email, password: typed!.replace(/\r?\n$/, "") } : undefined;
  return { from, encoding, owner, dropUnreadable, oldSecret, hashConfig, knownPassword };
}

/** It makes no instance, which would migrate the store, and opens no file store that is not there, which would make it. */
async function rehearse(job: UserImport, settings: StoreSettings, isNewStore: boolean): Promise<void> {
  if (!isNewStore) return await withStore(settings, (store) => job.rehearse(store));
  refuseOtherRuntimesStore(settings);
  const empty = new Store(await runtime.openStoreFile(":memory:"));
  await job.rehearse(empty).finally(() => empty.close());
}

async function write(job: UserImport): Promise<void> {
  const settings = parseSettings(process.env, loadLocalSecrets);
  await withStore(settings, async ({ port }) => {
    const store = new Store(port, { bulk: true });
    const instance = await createInstance({ settings, store, now: Date.now, write: tell, print: tell });
    const client = { requestId: crypto.randomUUID(), ipAddress: null, userAgent: "nno-iam import-users" };
    await job.write({ instance, caller: { kind: "operator-key" }, client });
  });
}
