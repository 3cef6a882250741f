/**
 * What sealing costs a write: the server against two copies of it that write no pending rows, and so seal nothing. One
 * also writes a row for each commit's id, as the first release does. The other keeps that saving, which pays for sealing.
 */
import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres, withNewSchema } from "../postgres/server.js";
import { ok } from "../support/client.js";
import { ROOT, temporaryFolder } from "../support/process.js";
import { median, spreadOf } from "./load.js";
import { ratioOf, round, table } from "./report.js";
import { startOurs } from "./servers.js";
import { grantWriters, roleWriters } from "./writers.js";

const WRITES_PENDING_ROW = /^ *await tx\.insert\(pendingEvents, .*\n/m;
const SAVES_ID_ROW = /^.* tx\.useAsCommitId\(.*\n/m;
/** As long as a busy sealer waits. In shorter slices it would run more often for the same writes. */
const SLICE_MS = 500;

const WRITES = {
  "An owner's grant": { writersOf: grantWriters, eventType: "grant.created" },
  "The smallest write": { writersOf: roleWriters, eventType: "role.updated" },
};

function copyWithout(lines, folder) {
  for (const part of ["main.ts", "deno.json", "deno.lock", "tests/deno.json", "kv", "lib", "routes", "build"]) {
    cpSync(join(ROOT, part), join(folder, part), { recursive: true });
  }
  const file = join(folder, "lib/core/events.ts");
  for (const line of lines) {
    const source = readFileSync(file, "utf8");
    assert.match(source, line);
    writeFileSync(file, source.replace(line, ""));
  }
  return folder;
}

/** It logs no requests, which would hide part of the difference. */
async function startServer(root, store, writersOf) {
  const server = await startOurs({ ...store, LOG_LEVEL: "warn", RATE_LIMIT: "off" }, root);
  return Object.assign(server, { writers: await writersOf(server), written: 0 });
}

/** The server is stopped outside its slices, so that all its sealing is done in its own time. */
async function writeSlice(server, totals) {
  const [began, writtenBefore] = [performance.now(), server.written];
  Deno.kill(server.pid, "SIGCONT");
  await Promise.all(server.writers.map(async (writeOne) => {
    for (; performance.now() - began < SLICE_MS; server.written++) await writeOne();
  }));
  Deno.kill(server.pid, "SIGSTOP");
  totals.ms += performance.now() - began;
  totals.writes += server.written - writtenBefore;
}

/** Gives each one's writes a second. In short slices by turns, because the host's speed changes by more within seconds than sealing costs. */
async function writeByTurns(servers, seconds) {
  const totals = servers.map(() => ({ ms: 0, writes: 0 }));
  for (const { pid } of servers) Deno.kill(pid, "SIGSTOP");
  for (let slice = 0; slice < seconds * 1000 / SLICE_MS; slice++) {
    for (const [side, server] of servers.entries()) await writeSlice(server, totals[side]);
  }
  for (const { pid } of servers) Deno.kill(pid, "SIGCONT");
  return totals.map(({ ms, writes }) => writes / ms * 1000);
}

async function countInFeed({ operator }, eventType) {
  while ((await ok(operator.get("/api/audit/seal"))).pendingSince) await sleep(50);
  let count = 0;
  for (let page = { cursor: "", more: true }; page.more;) {
    page = await ok(operator.get(`/api/audit/feed?limit=100&after=${page.cursor}`));
    count += page.data.filter(({ type }) => type === eventType).length;
  }
  return count;
}

/** The cells of one row of the table. */
async function compare(servers, eventType, { rounds, seconds }) {
  const turns = [];
  for (let turn = 0; turn <= rounds; turn++) turns.push(await writeByTurns(servers, 3 * seconds));
  // The first warms up.
  turns.shift();
  const inFeeds = await Promise.all(servers.map((server) => countInFeed(server, eventType)));
  assert.deepEqual(inFeeds, [servers[0].written, 0, 0]);

  const rateOf = (side) => round(median(turns.map((turn) => turn[side])));
  const ratioTo = (side) => ratioOf(spreadOf(turns.map((turn) => turn[0] / turn[side])));
  return [rateOf(0), rateOf(1), ratioTo(1), ratioTo(2)];
}

export async function sealingCost({ turns }) {
  using folder = temporaryFolder();
  await using postgres = await startPostgres();
  const unsealedRoot = copyWithout([WRITES_PENDING_ROW, SAVES_ID_ROW], join(folder.path, "unsealed"));
  const leanestRoot = copyWithout([WRITES_PENDING_ROW], join(folder.path, "leanest"));
  const embedded = () => ({ DATA_DIR: join(folder.path, crypto.randomUUID()) });
  const stores = {
    "Embedded Deno KV": embedded,
    Postgres: () => ({ ...embedded(), KV_URL: withNewSchema(postgres.url) }),
  };
  const columns = ["Sealed", "Unsealed", "Ratio", "Gross ratio"];
  const row = table("Writes a second, with and without sealing", ["Write", "Store", ...columns]);

  for (const [write, { writersOf, eventType }] of Object.entries(WRITES)) {
    for (const [store, newStore] of Object.entries(stores)) {
      await using sealed = await startServer(ROOT, newStore(), writersOf);
      await using unsealed = await startServer(unsealedRoot, newStore(), writersOf);
      await using leanest = await startServer(leanestRoot, newStore(), writersOf);
      row(write, store, ...await compare([sealed, unsealed, leanest], eventType, turns));
    }
  }
}
