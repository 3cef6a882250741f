import process from "node:process";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";

/** Set by `deno task test:postgres`, to the server that it has started. */
export const TEST_POSTGRES_URL = process.env.TEST_POSTGRES_URL;

/** A port on an empty store of the back end under test: Deno KV in memory, or Postgres. */
export async function openTestPort() {
  if (!TEST_POSTGRES_URL) return await openDenoKv(":memory:");
  const { openPostgres } = await import("../../kv/back_ends/postgres.ts");
  const { withNewSchema } = await import("../postgres/server.js");
  return await openPostgres(withNewSchema(TEST_POSTGRES_URL));
}
