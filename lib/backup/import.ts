import { authenticateExport, decodeExport, type Source, type TableRow } from "../../kv/backup/export_file.ts";
import { ImportTarget } from "../../kv/backup/import_target.ts";
import { loadRows } from "../../kv/backup/load_rows.ts";
import { beginMigration, finishMigration } from "../../kv/migration.ts";
import type { Store } from "../../kv/store.ts";
import { RESOURCES } from "../assembly/catalog.ts";
import { FORMAT_VERSION, MIGRATIONS, RETIRED_TABLES } from "../migrations/migrations.ts";
import { type Note, resolveDuplicate, settle } from "./settle.ts";
import { requireKeyring } from "./store_state.ts";
import { verifyStore } from "./verify.ts";

export interface ImportOptions {
  /** `BETTER_AUTH_SECRET`, and the previous one if there is one. */
  secrets: readonly string[];
  /** Accepts a store on which a server has been started, but that has no users, organizations or services. */
  replaceUnused?: boolean;
  /** Takes a line for each thing that had to be settled. */
  note?: Note;
  onProgress?(step: "Importing" | "Verifying", records: number, total: number): void;
}

export interface Imported {
  records: number;
  /** When the export began. */
  startedAt: string;
  /** Problems that the exported store had already, and that need a person. */
  unsettled: number;
}

/** Writes nothing unless the whole file is authentic, and lets the store be served only when all of it is in. */
export async function importStore(
  store: Store,
  source: Source,
  { secrets, replaceUnused = false, note = () => {}, onProgress }: ImportOptions,
): Promise<Imported> {
  const readable = { secrets, newestFormat: FORMAT_VERSION, tables: [...RESOURCES, ...RETIRED_TABLES] };
  const { format, startedAt, records } = await authenticateExport(source, readable);
  const target = await ImportTarget.claim(
    store.port,
    RESOURCES.filter(({ inUnusedStore }) => inUnusedStore),
    replaceUnused,
  );

  async function* rows(): AsyncGenerator<TableRow> {
    let done = 0;
    for await (const row of decodeExport(source, readable)) {
      yield row;
      onProgress?.("Importing", ++done, records);
    }
  }
  await loadRows(store, target, rows(), resolveDuplicate(note));
  if (format < FORMAT_VERSION) await store.transact((tx) => beginMigration(tx, format));
  await finishMigration(store, MIGRATIONS, () => requireKeyring(store, secrets));

  await settle(store, note);
  const { found, repaired } = await verifyStore(store, {
    repair: true,
    onProblem: ({ message, repaired }) => note(`${message} (${repaired ? "settled" : "not settled"})`),
    onProgress: (done) => onProgress?.("Verifying", Math.min(done, records), records),
  });
  await target.release(FORMAT_VERSION);
  return { records, startedAt, unsettled: found - repaired };
}
