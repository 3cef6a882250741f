import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { meta } from "../../kv/meta.ts";
import { Store } from "../../kv/store.ts";
import { auditExcerpts } from "../../lib/audit/resources/excerpts.ts";
import { auditSeals } from "../../lib/audit/resources/seals.ts";
import { sealTimerOf } from "../../lib/audit/seal_timer.ts";
import { EVENTS_PER_SEAL, sealPending } from "../../lib/audit/sealer.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { auditEvents } from "../../lib/core/resources/audit_events.ts";
import { DAY } from "../../lib/support/time.ts";
import { contentsOf, emptyStore, exportText, importText } from "../data/files.js";
import format1 from "../data/fixtures/format-1.credentials.json" with { type: "json" };
import { blocksOf } from "../docs/pages.js";
import { atOnce, ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { collideAt, openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";
import { follow, idsOf, interpose, record, recordSealed, storedIds, storeFaults } from "./support.js";

const feedAfter = (client, after, more = "") => client.get(`/api/audit/feed?after=${after}${more}`);

async function assertWhole(iam) {
  await sealPending(iam.instance);
  const { events } = await follow(iam.operator, { limit: 100 });
  assert.deepEqual(idsOf(events).sort(), await storedIds(iam.instance.store));
  assert.deepEqual(await storeFaults(iam.instance), []);
  return events;
}

describe("the feed", () => {
  it("gives every event once, oldest first, at any page size, and never a null cursor", async () => {
    await using iam = await startIam();
    const empty = await follow(iam.operator);
    assert.deepEqual(empty.events, []);
    await iam.createOrganization();
    await recordSealed(iam, null, null, null);
    await recordSealed(iam, null);

    const all = (await iam.operator.all("/api/audit/events")).reverse();
    for (const limit of [1, 2, 100]) {
      assert.deepEqual((await follow(iam.operator, { limit, after: empty.cursor })).events, all);
    }
    const { cursor } = await follow(iam.operator);
    for (const after of [cursor, "now"]) {
      assert.deepEqual(await ok(feedAfter(iam.operator, after)), { data: [], cursor, more: false });
    }
  });

  it("gives an event that commits after newer ones have been read", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    let early;
    interpose(kv, "commit", () => true, async () => {
      clock.advance(60_000);
      await recordSealed(iam, "fast");
      early = await follow(iam.operator);
    });
    await recordSealed(iam, "slow");
    const late = await follow(iam.operator, { after: early.cursor });
    assert.deepEqual([early, late].map(({ events }) => events.map(({ orgId }) => orgId)), [["fast"], ["slow"]]);
    assert.ok(late.events[0].id < early.events[0].id);
  });

  it("loses and repeats nothing when two instances seal at once", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    await using peer = await startIam({ peerOf: iam });
    await atOnce((i) => record(i % 2 ? iam : peer, "busy"), EVENTS_PER_SEAL + 1);
    await record(iam, ...Array(120).fill(null));
    collideAt(kv, auditSeals.name);
    await Promise.all([iam, peer].map(({ instance }) => sealPending(instance)));
    assert.equal((await assertWhole(iam)).length, EVENTS_PER_SEAL + 121);
    assert.equal((await iam.instance.store.take(auditSeals.primary, 1))[0].entries.length, EVENTS_PER_SEAL);
  });

  for (const length of [3, 256]) {
    it(`cuts a seal to fit its commit, when each event is of another organization with an id of ${length}`, async () => {
      await using iam = await startIam();
      await atOnce((i) => record(iam, String(i).padEnd(length, "x")), EVENTS_PER_SEAL + 1);
      assert.equal((await assertWhole(iam)).length, EVENTS_PER_SEAL + 1);
    });
  }

  it("gets a dead instance's events from another's timer, which costs one call when idle", async () => {
    using kv = await openFailingKv();
    await using survivor = await startIam({ kv });
    const calls = [];
    kv.fails = (name) => void calls.push(name);
    const timer = sealTimerOf(survivor.instance);
    await sealPending(survivor.instance);
    assert.deepEqual(calls, ["list"]);

    timer.start();
    await survivor.instance.background.settle(30_000);
    {
      await using dead = await startIam({ peerOf: survivor });
      await record(dead, null);
    }
    while ((await follow(survivor.operator)).events.length === 0) await sleep(50);
    await survivor.instance.background.settle(30_000);
    await record(survivor, null);
    timer.stop();
    await survivor.instance.background.settle(30_000);
    assert.equal((await follow(survivor.operator)).events.length, 2);
  });

  it("shows an admin what their audit list shows, at a cost that others' events do not raise", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const [org, other] = [await iam.createOrganization(), await iam.createOrganization()];
    const [admin, member] = [await iam.addMember(org, ["admin"]), await iam.addMember(org)];
    await recordSealed(iam, org.id, other.id, null, org.id);
    await recordSealed(iam, other.id, org.id);
    const listed = (await admin.all(`/api/audit/events?orgId=${org.id}`)).reverse();
    for (const limit of [1, 100]) assert.deepEqual((await follow(admin, { orgId: org.id, limit })).events, listed);
    for (const client of [member, other.owner]) await refused(feedAfter(client, "now", `&orgId=${org.id}`), 403);
    await refused(feedAfter(admin, ""), 403);

    const { list } = kv;
    async function rowsListed() {
      let rows = 0;
      kv.list = (range) => list(range).then((entries) => (rows += entries.length, entries));
      const { cursor } = await follow(admin, { orgId: org.id });
      assert.equal(cursor, (await ok(feedAfter(iam.operator, "now"))).cursor);
      return rows;
    }
    const few = await rowsListed();
    for (let i = 0; i < 20; i++) await recordSealed(iam, other.id, null);
    assert.equal(await rowsListed(), few);
  });

  it("gives an organization no other's event, though its excerpt names one", async () => {
    await using iam = await startIam();
    await recordSealed(iam, "a", "b");
    const { store } = iam.instance;
    const [ours, theirs] = await store.take(auditExcerpts.primary, 2);
    await store.transact((tx) => tx.put(auditExcerpts, { ...ours, entries: [...ours.entries, ...theirs.entries] }));
    assert.deepEqual((await follow(iam.operator, { orgId: "a" })).events.map(({ orgId }) => orgId), ["a"]);
  });

  it("is followed by the guide's example", async () => {
    const [example] = blocksOf("docs/guides/events.md", "js");
    const guide = await import(`data:text/javascript,${encodeURIComponent(example)}`);
    await using iam = await startIam();
    await recordSealed(iam, ...Array(150).fill(null));
    const saved = { events: [], cursor: null };
    await guide.follow(iam.url, iam.env.AUTH_API_KEY, {
      get running() {
        return saved.events.length < 150;
      },
      savedCursor: () => saved.cursor,
      saveTogether: (events, cursor) => Object.assign(saved, { events: [...saved.events, ...events], cursor }),
    });
    assert.deepEqual(idsOf(saved.events), await storedIds(iam.instance.store));
  });

  it("refuses a cursor that is none, by name", async () => {
    await using iam = await startIam();
    await recordSealed(iam, null);
    const { cursor } = await follow(iam.operator);
    assert.match((await refused(feedAfter(iam.operator, "x"), 400, "VALIDATION_ERROR")).message, /^after: /);
    assert.match((await refused(feedAfter(iam.operator, "", `&cursor=${cursor}`), 400)).message, /as after/);
    await refused(feedAfter(iam.operator, cursor.replace(".0.", ".7.")), 409, "CURSOR_UNKNOWN");
  });
});

describe("retention", () => {
  const env = { AUDIT_RETENTION_DAYS: "30" };

  it("drops whole seals, and refuses only the cursors that have missed something", async () => {
    await using iam = await startIam({ env });
    const { cursor: first } = await follow(iam.operator);
    await recordSealed(iam, "a", "b");
    const { cursor: halfway } = await ok(feedAfter(iam.operator, "", "&limit=1"));
    const { cursor: caughtUp } = await follow(iam.operator);
    clock.advance(2 * DAY);
    await recordSealed(iam, "a");
    clock.advance(29 * DAY);
    await iam.sweep();

    const kept = await assertWhole(iam);
    assert.equal(kept.length, 1);
    for (const query of [{}, { orgId: "a" }]) {
      assert.deepEqual((await follow(iam.operator, { ...query, after: caughtUp })).events, kept);
    }
    for (const after of [first, halfway]) await refused(feedAfter(iam.operator, after), 410, "CURSOR_EXPIRED");

    clock.advance(2 * DAY);
    await iam.sweep();
    await iam.sweep();
    assert.deepEqual(await assertWhole(iam), []);
    const left = Object.keys(await contentsOf(iam.instance.store)).filter((key) => key.startsWith("audit"));
    assert.deepEqual(left, ["audit_seal/000000000003", "audit_seal/000000000004"]);
  });

  it("that passes a cursor during a read is an error, and no gap", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ env, kv });
    const { cursor } = await follow(iam.operator);
    await recordSealed(iam, "a");
    clock.advance(31 * DAY);
    interpose(kv, "list", ({ start }) => start[0] === "audit_excerpt", () => iam.sweep());
    await refused(feedAfter(iam.operator, cursor, "&orgId=a"), 410, "CURSOR_EXPIRED");
  });

  it("is not brought forward by a seal that is made to look old", async () => {
    await using iam = await startIam({ env });
    await recordSealed(iam, null);
    await recordSealed(iam, null);
    const { store } = iam.instance;
    const [seal] = await store.take(auditSeals.primary, 1);
    await store.transact((tx) => tx.put(auditSeals, { ...seal, entries: [["0", seal.entries[0][1]]] }));
    await iam.sweep();
    assert.equal((await ok(iam.operator.get("/api/audit/seal"))).seal.oldest, 1);
  });
});

describe("an export and import", () => {
  it("keeps seals, pending events and cursors on another back end, and refuses the cursors from after it", async () => {
    await using iam = await startIam();
    await recordSealed(iam, "a", "b", "a");
    const { cursor: halfway } = await ok(feedAfter(iam.operator, "", "&limit=1"));
    await record(iam, "a");
    const text = await exportText(iam.instance.store);
    await recordSealed(iam, "b");
    const { cursor: future } = await follow(iam.operator);

    const kv = await openDenoKv(":memory:");
    await importText(new Store(kv), text, { note: assert.fail });
    await using moved = await startIam({ kv });
    await refused(feedAfter(moved.operator, future), 409, "CURSOR_UNKNOWN");
    const events = await assertWhole(moved);
    assert.deepEqual((await follow(moved.operator, { after: halfway })).events, events.slice(1));
    assert.deepEqual((await follow(moved.operator, { after: halfway, orgId: "a" })).events, events.slice(2));
    // Its seal's number is in use again by now.
    await recordSealed(moved, null);
    await refused(feedAfter(moved.operator, future), 409, "CURSOR_UNKNOWN");
    kv.close();
  });

  it("keeps each event in one seal, whatever is written, sealed and dropped between its reads", async () => {
    await using iam = await startIam({ env: { AUDIT_RETENTION_DAYS: "3" } });
    const { port } = iam.instance.store;
    const [write, seal] = [() => record(iam, "a", null), () => recordSealed(iam, "b")];
    const drop = () => (clock.advance(DAY), iam.sweep());
    for (const steps of [[write], [write, seal, drop], [seal, drop, write], [drop, write, seal]]) {
      let turn = 0;
      await record(iam, "a");
      const list = async (range) => {
        // Seals that came during the export are read last, and days do not pass while they are.
        const isLast = range.start[0] === auditSeals.name && range.start.length > 1;
        if (range.start[0].startsWith("audit") && !isLast) await steps[turn++ % steps.length]();
        return await port.list(range);
      };
      using store = await emptyStore();
      await importText(store, await exportText(new Store({ ...port, list })), { note: assert.fail });
      await using moved = await startIam({ kv: store.port, env: { AUDIT_RETENTION_DAYS: "3" } });
      await moved.sweep();
      assert.ok((await assertWhole(moved)).length > 0);
      assert.deepEqual((await verifyStore(store)).problems, []);
    }
  });

  it("seals the events of format 1 once, and not again for whoever sets the format back", async () => {
    const text = Deno.readTextFileSync(new URL("../data/fixtures/format-1.ndjson", import.meta.url));
    const old = text.trim().split("\n").map((line) => JSON.parse(line)).filter(({ table }) => table === "audit");
    using store = await emptyStore();
    await importText(store, text, { secrets: [format1.env.BETTER_AUTH_SECRET] });
    await using iam = await startIam({ kv: store.port, env: format1.env });
    assert.deepEqual(await assertWhole(iam), old.map(({ row }) => row));

    await store.transact(async (tx) => {
      await tx.insert(auditEvents, { ...old[0].row, id: "forged" });
      await tx.put(meta, { name: "format", value: 1 });
    });
    await using again = await startIam({ peerOf: iam });
    await sealPending(again.instance);
    assert.deepEqual(await storeFaults(again.instance), ["inserted: event forged is in no seal"]);
  });
});
