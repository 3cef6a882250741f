import type { CustomAdapter } from "better-auth/adapters";
import type { Reader } from "../reader.ts";
import type { Store } from "../store.ts";
import { primaryKeyOf, type Row } from "../table.ts";
import type { Transaction } from "../transaction.ts";
import type { Model } from "./models.ts";
import { findRows, type Query } from "./query.ts";
import { matches, type Where } from "./where.ts";

export interface OperationContext {
  store: Store;
  allowScans: boolean;
  model(name: string): Model;
  openTransaction(): Transaction | undefined;
  storedFieldName(model: string, field: string): string;
}

/** Better Auth's database operations. Each joins the open transaction or, when there is none, commits by itself. */
export function createOperations(context: OperationContext): CustomAdapter {
  const { store, allowScans, openTransaction } = context;
  const reader = (): Reader => openTransaction() ?? store;
  const find = (from: Reader, model: Model, query: Query): Promise<Row[]> => findRows(from, model, query, allowScans);

  function write<T>(work: (tx: Transaction) => Promise<T>): Promise<T> {
    const tx = openTransaction();
    return tx ? work(tx) : store.transact(work);
  }

  function changeOne(name: string, where: Where, change: RowOperation): Promise<Row | null> {
    const model = context.model(name);
    return write(async (tx) => {
      const [row] = await find(tx, model, { where, limit: 1 });
      return row ? await change(tx, model, row) : null;
    });
  }

  /** Outside a transaction each row is a commit, so that any number of rows can change. */
  async function changeAll(name: string, where: Where, change: RowOperation): Promise<number> {
    const model = context.model(name);
    let changed = 0;
    for (const found of await find(reader(), model, { where })) {
      changed += await write(async (tx) => {
        const stored = await tx.get(model.table, ...primaryKeyOf(model.table, found));
        const row = stored && (model.fromStored?.(stored) ?? stored);
        if (!row || !matches(row, where)) return 0;
        await change(tx, model, row);
        return 1;
      });
    }
    return changed;
  }

  async function findSelected(name: string, query: Query, select?: string[]): Promise<Row[]> {
    const rows = await find(reader(), context.model(name), query);
    if (!select?.length) return rows;
    const fields = select.map((field) => context.storedFieldName(name, field));
    return rows.map((row) => Object.fromEntries(fields.map((field) => [field, row[field]])));
  }

  const operations = {
    create: ({ model: name, data }: Target & { data: Row }) =>
      write(async (tx) => {
        const model = context.model(name);
        const row = await model.creating?.(tx, data) ?? data;
        await tx.insert(model.table, model.toStored?.(row) ?? row);
        return row;
      }),

    findOne: async ({ model, where, select }: Selection) =>
      (await findSelected(model, { where, limit: 1 }, select))[0] ?? null,

    findMany: ({ model, select, ...query }: Selection & Query) => findSelected(model, query, select),

    count: async ({ model: name, where = [] }: Target & { where?: Where }) =>
      (await find(reader(), context.model(name), { where })).length,

    update: ({ model, where, update }: Update) => changeOne(model, where, setFields(() => update)),

    updateMany: ({ model, where, update }: Update) => changeAll(model, where, setFields(() => update)),

    incrementOne: ({ model, where, increment, set }: Selection & { increment: Record<string, number>; set?: Row }) => {
      const sums = (row: Row): Row =>
        Object.fromEntries(Object.entries(increment).map(([field, by]) => [field, Number(row[field] ?? 0) + by]));
      return changeOne(model, where, setFields((row) => ({ ...sums(row), ...set })));
    },

    consumeOne: ({ model, where }: Selection) => changeOne(model, where, deleteRow),

    delete: async ({ model, where }: Selection) => {
      if (where.length > 0) await changeOne(model, where, deleteRow);
    },

    deleteMany: async ({ model: name, where }: Selection) => {
      const { deleteManyShortcut } = context.model(name);
      if (deleteManyShortcut && await write((tx) => deleteManyShortcut(tx, where))) return 0;
      return await changeAll(name, where, deleteRow);
    },
  };
  // Better Auth's signatures promise whatever row type the caller names.
  return operations as CustomAdapter;
}

type Target = { model: string };
type Selection = Target & { where: Where; select?: string[] };
type Update = Selection & { update: Row };
type RowOperation = (tx: Transaction, model: Model, row: Row) => Promise<Row>;

function setFields(fieldsFor: (row: Row) => Row): RowOperation {
  return async (tx, model, before) => {
    const merged = { ...before, ...fieldsFor(before) };
    const after = await model.updating?.(tx, before, merged) ?? merged;
    const stored = model.toStored?.(after) ?? after;
    if (model.table.primary.fields.every((field) => stored[field] === before[field])) {
      await tx.put(model.table, stored);
    } else {
      await tx.delete(model.table, before);
      await tx.insert(model.table, stored);
    }
    return after;
  };
}

async function deleteRow(tx: Transaction, model: Model, row: Row): Promise<Row> {
  await tx.delete(model.table, row);
  return row;
}
