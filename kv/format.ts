import { StoreMismatchError } from "./errors.ts";
import { meta } from "./schema.ts";
import type { Store } from "./store.ts";

/** Takes a store one format further. It must be safe to run again after a crash, and on two instances at once. */
export type Migration = (store: Store) => Promise<void>;

/** The first one leads from format 1 to format 2. */
export const MIGRATIONS: readonly Migration[] = [];

export const FORMAT_VERSION = MIGRATIONS.length + 1;

/** Stands in place of the format while an import fills the store, so that no release can serve it. */
export type ImportMark = { importing: string };

export function isImportMark(format: unknown): format is ImportMark {
  return typeof format === "object" && format !== null && "importing" in format;
}

/** Marks a new store with this release's format, migrates an older one, and refuses a newer one. */
export async function ensureFormat(store: Store, migrations: readonly Migration[] = MIGRATIONS): Promise<void> {
  const current = migrations.length + 1;
  const { value } = await store.transact(async (tx) =>
    await tx.get(meta, "format") ?? await tx.insert(meta, { name: "format", value: current })
  );
  const found = usableFormat(value, current);
  for (let version = found; version < current; version++) {
    await migrations[version - 1](store);
    await store.transact(async (tx) => {
      if ((await tx.get(meta, "format"))?.value === version) await tx.put(meta, { name: "format", value: version + 1 });
    });
  }
}

/** Gives a stored format's version, unless this release must keep away from the store. */
export function usableFormat(format: unknown, current: number = FORMAT_VERSION): number {
  if (isImportMark(format)) {
    throw new StoreMismatchError("An import into this store has not finished: wait for it, or run the import again");
  }
  if (typeof format !== "number" || format > current) {
    throw new StoreMismatchError(`The store has format ${format}, and this release reads up to ${current}: upgrade it`);
  }
  return format;
}
