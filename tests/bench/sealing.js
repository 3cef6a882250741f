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
import { roleWriters } from "./writers.js";

const WRITES_PENDING_ROW = /^ *await tx\.insert\(pendingEvents, .*\n/m;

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
async function startServer(root, store) {
  const server = await startOurs({ ...store, LOG_LEVEL: "warn" }, root);
  return Object.assign(server, { writers: await roleWriters(server), written: 0 });
}

async function write(server, seconds) {
  const { operator, writers } = server;
  const [began, cpuBefore, writtenBefore] = [performance.now(), server.cpuMs(), server.written];
  await Promise.all(writers.map(async (writeOne) => {
    for (; performance.now() - began < seconds * 1000; server.written++) await writeOne();
  }));
  const [ended, writes] = [performance.now(), server.written - writtenBefore];
  while ((await ok(operator.get("/api/audit/seal"))).pendingSince) await sleep(50);
  return {
    perSecond: writes / (ended - began) * 1000,
    cpuMs: (server.cpuMs() - cpuBefore) / writes,
    lagMs: performance.now() - ended,
  };
}

async function writesInFeed({ operator }) {
  let count = 0;
  for (let page = { cursor: "", more: true }; page.more;) {
    page = await ok(operator.get(`/api/audit/feed?limit=100&after=${page.cursor}`));
    count += page.data.filter(({ type }) => type === "role.updated").length;
  }
  return count;
}

export async function sealingCost({ turns: { rounds, seconds } }) {
  using folder = temporaryFolder();
  await using postgres = await startPostgres();
  const unsealedRoot = join(folder.path, "source");
  copyWithoutSealing(unsealedRoot);
  const stores = {
    "Embedded Deno KV": (name) => ({ DATA_DIR: join(folder.path, name) }),
    Postgres: (name) => ({ DATA_DIR: join(folder.path, name), KV_URL: withNewSchema(postgres.url) }),
  };
  const columns = [
    "Store",
    "Sealed",
    "Unsealed",
    "Ratio",
    "Server CPU a write, ms",
    "Longest wait for the last seal, ms",
  ];
  const row = table("Writes a second, with and without sealing", columns);

  for (const [name, envFor] of Object.entries(stores)) {
    await using sealed = await startServer(ROOT, envFor("sealed"));
    await using unsealed = await startServer(unsealedRoot, envFor("unsealed"));
    const pairs = [];
    // The first pair warms up. A turn is long, since its last seal is made after it.
    for (let turn = 0; turn <= rounds; turn++) {
      pairs.push([await write(sealed, 2 * seconds), await write(unsealed, 2 * seconds)]);
    }
    pairs.shift();
    assert.deepEqual([await writesInFeed(sealed), await writesInFeed(unsealed)], [sealed.written, 0]);

    const both = (field, digits) => [0, 1].map((side) => round(median(pairs.map((pair) => pair[side][field])), digits));
    const ratios = pairs.map(([a, b]) => a.perSecond / b.perSecond);
    const ratio = ratioOf({ ratio: median(ratios), lowest: Math.min(...ratios), highest: Math.max(...ratios) });
    const lag = round(Math.max(...pairs.map(([{ lagMs }]) => lagMs)));
    row(name, ...both("perSecond"), ratio, both("cpuMs", 2).join(" / "), lag);
  }
}
