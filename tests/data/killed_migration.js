// Migrates the store in a file, and kills itself after the first commit of a backfill.
import process from "node:process";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { ensureFormat } from "../../kv/format.ts";
import { Store } from "../../kv/store.ts";
import { MIGRATIONS } from "../../lib/migrations/migrations.ts";
import { clock } from "../support/clock.js";

// The jobs that it makes must be due by the clock of the test that started it.
clock.advance(Number(process.argv[3]) - clock.now());

const port = await openDenoKv(process.argv[2]);
async function commit(checks, mutations) {
  const applied = await port.commit(checks, mutations);
  if (mutations.some(({ key }) => key[0] === "invitation_pending_by_email")) process.kill(process.pid, "SIGKILL");
  return applied;
}
await ensureFormat(new Store({ ...port, commit }), MIGRATIONS);
