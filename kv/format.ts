/** The store's format: a number that says which releases can use it. */
import { setTimeout as sleep } from "node:timers/promises";
import { StoreMismatchError } from "./errors.ts";
import { newerFormatError, STOP_WITHIN_MS } from "./format_fence.ts";
import { meta } from "./meta.ts";
import { beginMigration, finishMigration, type Migration, migrationProgress, type OpenKeyring } from "./migration.ts";
import type { Store } from "./store.ts";

/** Stands in place of the format while an import fills the store, so that no release can serve it. */
export type ImportMark = { importing: string };

export function isImportMark(format: unknown): format is ImportMark {
  return typeof format === "object" && format !== null && "importing" in format;
}

/** The first migration leads from format 1 to format 2. */
export function formatAfter(migrations: readonly Migration[]): number {
  return migrations.length + 1;
}

/**
 * Marks a new store with this release's format, migrates an older one, and refuses a newer one. The format is raised
 * before any row changes, so that older instances stop and none starts on a store that is half migrated.
 */
export async function ensureFormat(
  store: Store,
  migrations: readonly Migration[],
  openKeyring: OpenKeyring,
  { olderInstancesStopWithinMs = STOP_WITHIN_MS, onMigrate }: {
    olderInstancesStopWithinMs?: number;
    onMigrate?(from: number): void;
  } = {},
): Promise<void> {
  const current = formatAfter(migrations);
  const progress = await store.transact(async (tx) => {
    const [stored, underWay] = await Promise.all([tx.get(meta, "format"), migrationProgress(tx)]);
    const found = stored && usableFormat(stored.value, current);
    if (found !== current) await tx.put(meta, { name: "format", value: current });
    return underWay ?? (found && found < current ? await beginMigration(tx, found) : null);
  });
  if (!progress) return;
  onMigrate?.(progress.reached);
  // Instances of format 1 do not watch the format: their operator stops them.
  if (progress.reached > 1) await sleep(olderInstancesStopWithinMs);
  await finishMigration(store, migrations, openKeyring);
}

/** Gives a stored format's version, unless this release must keep away from the store. */
export function usableFormat(format: unknown, current: number): number {
  if (isImportMark(format)) {
    throw new StoreMismatchError("An import into this store has not finished: wait for it, or run the import again");
  }
  if (typeof format !== "number" || format > current) throw newerFormatError(format, current);
  return format;
}
