import { Buffer } from "node:buffer";
import { open, rename, rm, stat } from "node:fs/promises";
import { FILE_SIGNATURE } from "../../kv/backup/export_file.ts";
import { exportStore } from "../../lib/backup/export.ts";
import { describeStore } from "../../lib/settings/store_location.ts";
import { CliError } from "../errors.ts";
import { print, tell } from "../terminal.ts";
import { progressReporter } from "./progress.ts";
import { onFile, requireExistingStore, secretsIn, storeSettings, withStore } from "./store.ts";

const CHUNK_LENGTH = 1 << 16;

export async function exportToFile(path: string): Promise<void> {
  const settings = storeSettings();
  requireExistingStore(settings);
  const secrets = secretsIn(settings);
  if (!await onFile(`write ${path}`, () => mayReplace(path))) {
    throw new CliError("failed", `${path} exists and is no export, so it is left alone.`, "Name another file.");
  }
  tell(`Exporting ${describeStore(settings)}`);
  const report = progressReporter();
  let records = 0;
  const onProgress = (done: number): void => report("Exporting", records = done);
  await withStore(settings, (store) => writeWhole(path, exportStore(store, { secrets, onProgress })));
  print(`Exported ${records} records to ${path}. Importing it takes this store's BETTER_AUTH_SECRET.`);
}

async function mayReplace(path: string): Promise<boolean> {
  const found = await stat(path).catch(() => null);
  if (!found) return true;
  if (!found.isFile()) return false;
  await using file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(FILE_SIGNATURE.length));
  return bytesRead === 0 || buffer.toString() === FILE_SIGNATURE;
}

/** The file gets its name only when it is complete and on disk, so a failure leaves an earlier export as it was. */
async function writeWhole(path: string, lines: AsyncIterable<string>): Promise<void> {
  const draft = `${path}.${crypto.randomUUID().slice(0, 8)}.partial`;
  const writing = <T>(operation: () => Promise<T>): Promise<T> => onFile(`write ${path}`, operation);
  const file = await writing(() => open(draft, "ax", 0o600));
  try {
    let chunk = "";
    for await (const line of lines) {
      chunk += line;
      if (chunk.length < CHUNK_LENGTH) continue;
      await writing(() => file.appendFile(chunk));
      chunk = "";
    }
    await writing(async () => {
      await file.appendFile(chunk);
      await file.sync();
      await rename(draft, path);
    });
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
}
