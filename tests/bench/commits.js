import { join } from "node:path";
import { startPostgres, startStandby } from "../postgres/server.js";
import { temporaryFolder } from "../support/process.js";
import { median } from "./load.js";
import { round, table } from "./report.js";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { openPostgres } from "../../kv/back_ends/postgres.ts";

const WRITERS = [1, 8, 32];
const INSTANCES = 3;
const HOUR_MS = 3_600_000;
const RECORD = new Uint8Array(400).map((_, i) => i);
const POINTER = new Uint8Array(40);

/** Shaped like a small change: a logged record, an audit event, their index entries and the commit's id. */
function commitOne(port) {
  const id = crypto.randomUUID();
  const [record, commit] = [["record", id], ["commit", id]];
  return port.commit([record, commit].map((key) => ({ key, version: null })), [
    { key: record, value: RECORD, logged: true },
    { key: ["record_by_owner", id], value: POINTER },
    { key: ["event", id], value: RECORD },
    { key: ["event_by_type", id], value: POINTER },
    { key: commit, value: POINTER, expireInMs: HOUR_MS },
  ]);
}

async function commitsPerSecond(ports, writers, seconds) {
  const began = performance.now();
  let commits = 0;
  await Promise.all(Array.from({ length: writers }, async (_, writer) => {
    for (; performance.now() - began < seconds * 1000; commits++) {
      if (!await commitOne(ports[writer % ports.length])) throw new Error("A commit failed its checks");
    }
  }));
  return commits / (performance.now() - began) * 1000;
}

/** Every store syncs to the same disk. The contenders take turns, so that other load falls on all alike. */
export async function commitRates({ turns: { rounds, seconds } }) {
  using folder = temporaryFolder();
  await using alone = await startPostgres();
  await using primary = await startPostgres();
  await using _standby = await startStandby(primary);
  const instancesOn = ({ url }) => Promise.all(Array.from({ length: INSTANCES }, () => openPostgres(url)));
  const contenders = {
    "Embedded Deno KV": [await openDenoKv(join(folder.path, "iam.sqlite3"))],
    "Postgres": [await openPostgres(alone.url)],
    "Postgres with a synchronous standby": [await openPostgres(primary.url)],
    [`The same, writers spread over ${INSTANCES} pools`]: await instancesOn(primary),
  };

  const rates = Object.values(contenders).map(() => WRITERS.map(() => []));
  for (const ports of Object.values(contenders)) await commitsPerSecond(ports, 8, 1);
  for (let turn = 0; turn < rounds; turn++) {
    for (const [column, writers] of WRITERS.entries()) {
      for (const [line, ports] of Object.values(contenders).entries()) {
        rates[line][column].push(await commitsPerSecond(ports, writers, seconds / 3));
      }
    }
  }

  const row = table("Commits a second, by number of writers", ["Store", ...WRITERS]);
  Object.keys(contenders).forEach((name, line) => row(name, ...rates[line].map((each) => round(median(each)))));
  await Promise.all(Object.values(contenders).flat().map((port) => port.close()));
}
