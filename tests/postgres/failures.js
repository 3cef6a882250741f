import assert from "node:assert/strict";
import { after, afterEach, before, describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { openPostgres } from "../../kv/back_ends/postgres.ts";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { atOnce } from "../support/client.js";
import { eventually } from "../support/eventually.js";
import { startRelay } from "./relay.js";
import { postgresUrl, startPgBouncer, startPostgres, startStandby, until, withNewSchema } from "./server.js";

const KEY = ["k"];
const ABSENT = [{ key: KEY, version: null }];
const EVERYTHING = { start: [""], end: ["~"], limit: 500 };
const [SHORT_MS, LONG_MS] = [1000, 60_000];

const set = (number, more) => [{ key: KEY, value: new Uint8Array([number]), logged: true, ...more }];
const stored = async (port) => (await port.getMany([KEY]))[0].value?.[0] ?? null;
const logLength = async (port) => (await port.readLog({ limit: 500 })).length;

const opened = [];
const closePorts = () => Promise.all(opened.splice(0).map((port) => port.close()));

async function open(url, deadlineMs = LONG_MS) {
  const port = await openPostgres(url, deadlineMs);
  opened.push(port);
  return port;
}

/** For a test that waits out the deadline. */
const openImpatient = (url) => eventually(() => open(url, SHORT_MS));

/** Every try must be refused. On a busy machine, the short deadline may pass before the server has given its reason. */
async function refusedFor(call, reason) {
  await until(
    async () => reason.test((await call().then(() => assert.fail("it was answered"), (error) => error)).message),
    reason,
  );
}

describe("a connection to Postgres", () => {
  let server, relay;
  const newStore = () => withNewSchema(postgresUrl(relay));
  before(async () => relay = await startRelay(server = await startPostgres({ fsync: "off" })));
  afterEach(closePorts);
  after(() => Promise.all([relay?.close(), server?.close()]));

  it("takes one round trip for a read or a commit, and one for commits that wait together", async () => {
    const port = await open(newStore());
    for (
      const call of [
        () => port.commit(ABSENT, set(1)),
        () => port.commit(ABSENT, set(1)),
        () => port.getMany([KEY, ["other"]]),
        () => port.list(EVERYTHING),
        () => port.readLog({ limit: 9 }),
        () => atOnce((i) => port.commit([], set(i)), 32),
      ]
    ) {
      relay.roundTrips = 0;
      await call();
      assert.equal(relay.roundTrips, 1, String(call));
    }
  });

  it("that is cut before the answer still gives each commit its true outcome, applied once", async () => {
    const port = await open(newStore());
    let drops = 0;
    relay.dropNextAcknowledgement(() => ++drops);
    const outcomes = await Promise.all([ABSENT, ABSENT, []].map((checks, i) => port.commit(checks, set(i))));
    assert.deepEqual([drops, outcomes, await logLength(port)], [1, [true, false, true], 2]);
  });

  it("that delivers a commit late does not undo a later one", async () => {
    const port = await open(newStore());
    const holding = relay.holdNextCommit();
    assert.equal(await port.commit([], set(1)), true);
    assert.equal(await port.commit([], set(2)), true);
    await (await holding)();
    assert.deepEqual([await stored(port), await logLength(port)], [2, 2]);
  });

  for (const kind of ["errors", "silence"]) {
    it(`fails every call at the deadline in an outage (${kind}), and recovers by itself`, async () => {
      const port = await openImpatient(newStore());
      relay.beginOutage(kind);
      const calls = [() => stored(port), () => logLength(port), () => port.commit([], set(1))];
      await atOnce((i) => assert.rejects(calls[i % 3], StoreUnavailableError), 45);
      relay.endOutage();
      await until(() => port.commit([], set(2)).catch(() => false));
      assert.equal(await eventually(() => stored(port)), 2);
    });
  }

  it("refuses a commit that the server would, without failing the rest of its batch", async () => {
    const port = await open(newStore());
    const commits = [set(1, { key: ["k".repeat(3000)] }), set(1, { expireInMs: Infinity }), set(2)];
    const results = await Promise.allSettled(commits.map((mutations) => port.commit([], mutations)));
    assert.deepEqual(results.map(({ value, reason }) => value ?? reason.name), ["RangeError", "RangeError", true]);
  });

  it("clears more expired keys than one statement takes, and old log entries and receipts", async () => {
    const port = await open(`${server.url}?schema=old`);
    const expiring = (batch) =>
      Array.from({ length: 900 }, (_, i) => set(1, { key: [`${batch}.${i}`], expireInMs: 1 }));
    await atOnce((batch) => port.commit([], expiring(batch).flat()), 3);
    await server.sql(
      "update old.nno_iam_log set expires_at = now(); update old.nno_iam_receipts set expires_at = now()",
    );
    await port.clearExpired();
    assert.deepEqual([await port.list(EVERYTHING), await logLength(port)], [[], 0]);
    assert.deepEqual(await server.sql("select from old.nno_iam_receipts"), []);
  });

  it("does not start a new store when the tables have gone", async () => {
    const port = await openImpatient(`${server.url}?schema=gone`);
    await server.sql("drop schema gone cascade");
    for (let i = 0; i < 2; i++) await refusedFor(() => stored(port), /does not exist/);
  });
});

describe("Postgres with a synchronous standby", () => {
  afterEach(closePorts);

  async function startPair() {
    const primary = await startPostgres({ fsync: "off", client_min_messages: "error" });
    const standby = await startStandby(primary);
    const waiting = "from pg_stat_activity where wait_event = 'SyncRep'";
    return {
      primary,
      standby,
      url: postgresUrl(standby, primary),
      commitIsWaiting: () => until(async () => (await primary.sql(`select ${waiting}`)).length > 0),
      cancelWait: () => primary.sql(`select pg_cancel_backend(pid) ${waiting}`),
      [Symbol.asyncDispose]: () => Promise.all([closePorts(), primary.close(), standby.close()]),
    };
  }

  it("refuses to start on the standby, or to read from it when a pooler turns to it", async () => {
    await using pair = await startPair();
    await assert.rejects(open(pair.standby.url), /is a standby/);
    await using bouncer = await startPgBouncer(pair.primary);
    const ports = await atOnce(() => openImpatient(bouncer.url), 3);
    await eventually(() => ports[0].commit([], set(1)));
    await until(async () => (await pair.standby.sql("select from nno_iam_entries").catch(() => [])).length > 0);
    await assert.rejects(open(pair.standby.url), /is a standby/);

    await bouncer.pointAt(pair.standby);
    const reads = [() => stored(ports[0]), () => ports[1].list(EVERYTHING), () => logLength(ports[2])];
    await Promise.all(reads.map((read) => refusedFor(read, /is a standby/)));
  });

  it("finds the new primary, and does not go back to the old one when that restarts", async () => {
    await using pair = await startPair();
    const port = await open(pair.url);
    await port.commit([], set(1));
    await pair.primary.kill();
    const during = Promise.all([port.commit(ABSENT, set(9)), stored(port)]);
    await pair.standby.promote();
    assert.deepEqual(await during, [false, 1]);
    await port.commit([], set(2));

    await pair.primary.start();
    await refusedFor(() => open(pair.primary.url, SHORT_MS), /synchronous standby may be down/);
    assert.equal(await stored(await open(postgresUrl(pair.primary, pair.standby))), 2);
  });

  for (
    const [when, leaveOnPrimaryAlone] of Object.entries({
      "its wait is cancelled": (pair) => pair.cancelWait(),
      "the primary restarts": (pair) => pair.primary.kill().then(pair.primary.start),
    })
  ) {
    it(`neither answers nor shows a commit that the standby lacks, when ${when}`, async () => {
      await using pair = await startPair();
      const port = await open(pair.url);
      await pair.standby.kill();
      const commit = port.commit(ABSENT, set(1));
      await pair.commitIsWaiting();
      await leaveOnPrimaryAlone(pair);
      await until(async () => (await pair.primary.sql("select from nno_iam_entries")).length === 1);
      await sleep(100);
      const read = stored(port);
      assert.equal(await Promise.race([commit, read, sleep(500, "waiting")]), "waiting");

      await pair.standby.start();
      assert.deepEqual([await commit, await read, await logLength(port)], [true, 1, 1]);
    });
  }
});
