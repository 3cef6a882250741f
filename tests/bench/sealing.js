/** What sealing costs a write: the server against a copy of it that writes no pending rows, and so seals nothing. */
import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres, withNewSchema } from "../postgres/server.js";
import { ok } from "../support/client.js";
import { ROOT, temporaryFolder } from "../support/process.js";
import { median } from "./load.js";
import { ratioOf, round, table } from "./report.js";
import { startOurs } from "./servers.js";
import { grantWriters, roleWriters } from "./writers.js";

const WRITES_PENDING_ROW = /^ *await tx\.insert\(pendingEvents, .*\n/m;
/** As long as a busy sealer waits. In shorter slices it would run more often for the same writes. */
const SLICE_MS = 500;

const WRITES = {
  "An owner's grant": { writersOf: grantWriters, eventType: "grant.created" },
  "The smallest write": { writersOf: roleWriters, eventType: "role.updated" },
};

function copyWithoutSealing(folder) {
  for (const part of ["main.ts", "deno.json", "deno.lock", "tests/deno.json", "kv", "lib", "routes", "build"]) {
    cpSync(join(ROOT, part), join(folder, part), { recursive: true });
  }
  const file = join(folder, "lib/core/events.ts");
  const source = readFileSync(file, "utf8");
  assert.match(source, WRITES_PENDING_ROW);
  writeFileSync(file, source.replace(WRITES_PENDING_ROW, ""));
}

/** It logs no requests, which would hide part of the difference. */
async function startServer(root, store, writersOf) {
  const server = await startOurs({ ...store, LOG_LEVEL: "warn", RATE_LIMIT: "off" }, root);
  return Object.assign(server, { writers: await writersOf(server), written: 0 });
}

/** The server is stopped outside its slices, so that all its sealing is done in its own time. */
async function writeSlice(server, totals) {
  const [began, cpuBefore, writtenBefore] = [performance.now(), server.cpuMs(), server.written];
  Deno.kill(server.pid, "SIGCONT");
  await Promise.all(server.writers.map(async (writeOne) => {
    for (; performance.now() - began < SLICE_MS; server.written++) await writeOne();
  }));
  Deno.kill(server.pid, "SIGSTOP");
  totals.ms += performance.now() - began;
  totals.cpuMs += server.cpuMs() - cpuBefore;
  totals.writes += server.written - writtenBefore;
}

/** In short slices by turns, because the host's speed changes by more within seconds than sealing costs. */
async function writeByTurns(servers, seconds) {
  const totals = servers.map(() => ({ ms: 0, cpuMs: 0, writes: 0 }));
  for (const { pid } of servers) Deno.kill(pid, "SIGSTOP");
  for (let slice = 0; slice < seconds * 1000 / SLICE_MS; slice++) {
    for (const [side, server] of servers.entries()) await writeSlice(server, totals[side]);
  }
  for (const { pid } of servers) Deno.kill(pid, "SIGCONT");
  const ended = performance.now();
  while ((await ok(servers[0].operator.get("/api/audit/seal"))).pendingSince) await sleep(50);
  const lagMs = performance.now() - ended;
  return totals.map(({ ms, cpuMs, writes }) => ({ perSecond: writes / ms * 1000, cpuMs: cpuMs / writes, lagMs }));
}

async function countInFeed({ operator }, eventType) {
  let count = 0;
  for (let page = { cursor: "", more: true }; page.more;) {
    page = await ok(operator.get(`/api/audit/feed?limit=100&after=${page.cursor}`));
    count += page.data.filter(({ type }) => type === eventType).length;
  }
  return count;
}

/** The cells of one row of the table. */
async function compare(sealed, unsealed, eventType, { rounds, seconds }) {
  const pairs = [];
  for (let turn = 0; turn <= rounds; turn++) pairs.push(await writeByTurns([sealed, unsealed], 3 * seconds));
  // The first pair warms up.
  pairs.shift();
  assert.equal(await countInFeed(sealed, eventType), sealed.written);
  assert.equal(await countInFeed(unsealed, eventType), 0);

  const both = (field, digits) => [0, 1].map((side) => round(median(pairs.map((pair) => pair[side][field])), digits));
  const ratios = pairs.map(([a, b]) => a.perSecond / b.perSecond);
  const ratio = ratioOf({ ratio: median(ratios), lowest: Math.min(...ratios), highest: Math.max(...ratios) });
  const lag = round(Math.max(...pairs.map(([{ lagMs }]) => lagMs)));
  return [...both("perSecond"), ratio, both("cpuMs", 2).join(" / "), lag];
}

export async function sealingCost({ turns }) {
  using folder = temporaryFolder();
  await using postgres = await startPostgres();
  const unsealedRoot = join(folder.path, "source");
  copyWithoutSealing(unsealedRoot);
  const embedded = () => ({ DATA_DIR: join(folder.path, crypto.randomUUID()) });
  const stores = {
    "Embedded Deno KV": embedded,
    Postgres: () => ({ ...embedded(), KV_URL: withNewSchema(postgres.url) }),
  };
  const columns = ["Sealed", "Unsealed", "Ratio", "Server CPU a write, ms", "Longest wait for the last seal, ms"];
  const row = table("Writes a second, with and without sealing", ["Write", "Store", ...columns]);

  for (const [write, { writersOf, eventType }] of Object.entries(WRITES)) {
    for (const [store, newStore] of Object.entries(stores)) {
      await using sealed = await startServer(ROOT, newStore(), writersOf);
      await using unsealed = await startServer(unsealedRoot, newStore(), writersOf);
      row(write, store, ...await compare(sealed, unsealed, eventType, turns));
    }
  }
}
