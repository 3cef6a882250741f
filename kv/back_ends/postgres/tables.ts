import { type Connection, sqlState } from "./connection.ts";
import { type Sql, SWEEP_BATCH } from "./sql.ts";
import type { Primary } from "./primary.ts";

const NO_SUCH_SCHEMA = "3F000";
const NO_SUCH_FUNCTION = "42883";

/** What the loser gets when two instances create the same thing. */
const MADE_BY_ANOTHER = ["23505", "42P06", "42P07", "42710", "42723"];

/**
 * Makes what `write` finds missing, so a role needs the right to create only at the first start. This runs only at a
 * start: a database that is found empty later is an error, and never a new store.
 */
export async function prepareTables(connection: Connection, sql: Sql, write: () => Promise<unknown>): Promise<void> {
  const remedies = new Map([[NO_SUCH_SCHEMA, sql.createSchema], [NO_SUCH_FUNCTION, sql.createTables]]);
  for (;;) {
    try {
      await write();
      break;
    } catch (error) {
      const state = sqlState(error) ?? "";
      const remedy = remedies.get(state);
      if (!remedy) throw error;
      remedies.delete(state);
      await connection.rows(remedy).catch((error) => {
        if (!MADE_BY_ANOTHER.includes(sqlState(error) ?? "")) throw error;
      });
    }
  }
  const missing = await connection.rows<[string]>(sql.missingPrivileges);
  if (missing.length > 0) throw new Error(`permission denied: the role lacks ${missing.join(", ")}`);
}

export async function clearExpired(primary: Primary, sql: Sql): Promise<void> {
  for (const sweep of sql.sweeps) {
    let cleared: unknown[];
    do cleared = await primary.run((connection) => connection.rows(sweep)); while (cleared.length === SWEEP_BATCH);
  }
}
