import { BackupError } from "../../kv/backup/errors.ts";
import { encodeExport, type TableRow } from "../../kv/backup/export_file.ts";
import { unwrapDataKeys } from "../../kv/keyring.ts";
import { meta } from "../../kv/meta.ts";
import type { Store } from "../../kv/store.ts";
import { primaryKeyOf } from "../../kv/table.ts";
import { isoTime } from "../support/time.ts";
import { exportRows } from "./export_rows.ts";
import { requireCurrentFormat } from "./store_state.ts";

export interface ExportOptions {
  /** `BETTER_AUTH_SECRET`, and the previous one if there is one. */
  secrets: readonly string[];
  onProgress?(records: number): void;
}

/** The lines of an export file. It writes nothing to the store. */
export async function* exportStore(store: Store, { secrets, onProgress }: ExportOptions): AsyncGenerator<string> {
  const format = await requireCurrentFormat(store);
  const keyring = await wrappedKeyring(store);
  const secret = secrets.find((candidate) => unwrapDataKeys(keyring, candidate));
  if (!secret) throw new BackupError("BETTER_AUTH_SECRET is not the one that this store is encrypted under");

  async function* rows(): AsyncGenerator<TableRow> {
    let records = 0;
    try {
      for await (const { table, row } of exportRows(store)) {
        // Throws for a row that no import could place.
        primaryKeyOf(table, row);
        yield { table, row };
        onProgress?.(++records);
      }
    } catch (error) {
      if (!(error instanceof SyntaxError || error instanceof TypeError)) throw error;
      throw new BackupError("The store holds an unreadable record, which verify names", { cause: error });
    }
    // Rows may have been sealed under a key, or written in a format, that the file does not have.
    if (keyring !== await wrappedKeyring(store) || format !== await requireCurrentFormat(store)) {
      throw new BackupError("The store's secret or format changed during the export: run it again");
    }
  }
  yield* encodeExport({ format, startedAt: isoTime(Date.now()) }, rows(), secret);
}

async function wrappedKeyring(store: Store): Promise<string> {
  return String((await store.get(meta, "keyring"))?.value);
}
