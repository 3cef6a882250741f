import { AsyncLocalStorage } from "node:async_hooks";
import type { BetterAuthOptions } from "better-auth";
import { createAdapterFactory, type DBAdapter } from "better-auth/adapters";
import type { Store } from "../store.ts";
import type { Transaction } from "../transaction.ts";
import type { Model } from "./models.ts";
import { createOperations } from "./operations.ts";

export interface KvAdapterOptions {
  store: Store;
  /** Throws for a model that has no table: its rows would be missing from exports and cleanups. */
  model(name: string): Model;
  /** For Better Auth's own suites, which query any field. The service leaves it off. */
  unsafeAllowScans?: boolean;
}

export interface KvAdapter {
  /** The value of Better Auth's `database` option. */
  database(options: BetterAuthOptions): DBAdapter;
  /** Makes all that Better Auth does inside `work` part of `tx`. */
  within<T>(tx: Transaction, work: () => Promise<T>): Promise<T>;
}

export function createKvAdapter({ store, model, unsafeAllowScans = false }: KvAdapterOptions): KvAdapter {
  const open = new AsyncLocalStorage<Transaction>();

  async function transaction<T>(work: () => Promise<T>): Promise<T> {
    const outer = open.getStore();
    if (!outer) return await store.transact((tx) => open.run(tx, work));
    const rollBack = outer.savepoint();
    try {
      return await work();
    } catch (error) {
      rollBack();
      throw error;
    }
  }

  function database(options: BetterAuthOptions): DBAdapter {
    const adapter: DBAdapter = createAdapterFactory({
      config: {
        adapterId: "deno-kv",
        adapterName: "Deno KV",
        supportsDates: false,
        supportsNumericIds: false,
        supportsJSON: true,
        supportsArrays: true,
        transaction: (work) => transaction(() => work(adapter)),
      },
      adapter: ({ getFieldName }) =>
        createOperations({
          store,
          allowScans: unsafeAllowScans,
          model,
          openTransaction: () => open.getStore(),
          storedFieldName: (model, field) => getFieldName({ model, field }),
        }),
    })(options);
    return adapter;
  }

  return { database, within: (tx, work) => open.run(tx, work) };
}
