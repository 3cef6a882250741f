import { StoreMismatchError } from "./errors.ts";
import { meta } from "./schema.ts";
import type { Store } from "./store.ts";

/** Takes a store one format further. It must be safe to run again after a crash, and on two instances at once. */
export type Migration = (store: Store) => Promise<void>;

/** The first one leads from format 1 to format 2. */
const MIGRATIONS: readonly Migration[] = [];

export const FORMAT_VERSION = MIGRATIONS.length + 1;

/** Marks a new store with this release's format, migrates an older one, and refuses a newer one. */
export async function ensureFormat(store: Store, migrations: readonly Migration[] = MIGRATIONS): Promise<void> {
  const current = migrations.length + 1;
  const found = await store.transact(async (tx) =>
    (await tx.get(meta, "format") ?? await tx.insert(meta, { name: "format", value: current })).value as number
  );
  if (!(found <= current)) {
    throw new StoreMismatchError(`The store has format ${found}, and this release reads up to ${current}: upgrade it`);
  }
  for (let version = found; version < current; version++) {
    await migrations[version - 1](store);
    await store.transact(async (tx) => {
      if ((await tx.get(meta, "format"))?.value === version) await tx.put(meta, { name: "format", value: version + 1 });
    });
  }
}
