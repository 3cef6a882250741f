import assert from "node:assert/strict";
import { afterEach, beforeEach, describe, it } from "node:test";
import { TableScanError } from "../../kv/adapter/query.ts";
import { DuplicateError, InvalidCursorError, RecordTooLargeError, StoreUnavailableError } from "../../kv/errors.ts";
import { ensureFormat } from "../../kv/format.ts";
import { Keyring, loadKeyring } from "../../kv/keyring.ts";
import { meta } from "../../kv/meta.ts";
import { Store } from "../../kv/store.ts";
import { defineTable } from "../../kv/table.ts";
import { bareAdapter } from "../support/adapter.js";
import { atOnce } from "../support/client.js";
import { openTestPort } from "../support/test_store.js";

const counters = defineTable()({
  name: "counter",
  key: ["id"],
  indexes: { by_name: { fields: ["name"], unique: true } },
});

const notes = defineTable()({ name: "note", key: ["id"], randomKey: true });

const increment = async (tx) => tx.put(counters, { id: "c", count: ((await tx.get(counters, "c"))?.count ?? 0) + 1 });

describe("the store", () => {
  let port, store;
  beforeEach(async () => store = new Store(port = await openTestPort()));
  afterEach(() => port.close());

  describe("transactions", () => {
    it("lose no update when two instances contend for one row", async () => {
      const instances = [store, new Store(port)];
      await atOnce((i) => instances[i % 2].transact(increment), 100);
      assert.equal((await store.get(counters, "c")).count, 100);
    });

    it("give a unique value to one of many claimants, and name the index to the rest", async () => {
      const claim = (i) => store.transact((tx) => tx.insert(counters, { id: `${i}`, name: "one" }));
      const errors = (await atOnce((i) => claim(i).then(() => null, (error) => error))).filter(Boolean);
      assert.equal(errors.length, 19);
      assert.ok(errors.every((error) => error instanceof DuplicateError && error.index === "counter_by_name"));
      assert.equal((await store.take(counters.primary, 20)).length, 1);
    });

    it("run again when a guarded row appears, however many other rows were read first", async () => {
      const seen = [];
      await store.transact(async (tx) => {
        await atOnce((i) => tx.get(counters, `other-${i}`));
        seen.push(await tx.guard(counters, "c"));
        if (seen.length === 1) await store.transact(increment);
        await tx.put(counters, { id: "d" });
      });
      assert.deepEqual(seen, [null, { id: "c", count: 1 }]);
    });

    it("run again when an early row that they only read has changed, as long as a check is spare", async () => {
      const seen = [];
      await store.transact(async (tx) => {
        seen.push(await tx.get(counters, "c"));
        if (seen.length === 1) await store.transact(increment);
        await tx.put(counters, { id: "d" });
      });
      assert.deepEqual(seen, [null, { id: "c", count: 1 }]);
    });

    it("do not refuse because of reads that straddle another's commit", async () => {
      let interrupted = false;
      const moved = await store.transact(async (tx) => {
        const first = await tx.get(counters, "a");
        if (!interrupted) await store.transact((other) => atOnce((i) => other.put(counters, { id: "ab"[i] }), 2));
        interrupted = true;
        if (!first !== !await tx.get(counters, "b")) throw new Error("one without the other");
        return first;
      });
      assert.deepEqual(moved, { id: "a" });
    });

    it("apply once, and succeed, when the client resends a commit", async () => {
      const resending = new Store({
        ...port,
        commit: async (...commit) => (await port.commit(...commit), port.commit(...commit)),
      });
      await resending.transact(increment);
      assert.equal((await store.get(counters, "c")).count, 1);
    });

    for (const undone of [false, true]) {
      it(`apply a resent commit once when a row ${undone ? "that was undone " : ""}is offered as its id`, async () => {
        let spaces;
        const resending = new Store({
          ...port,
          async commit(checks, mutations) {
            spaces = mutations.map(({ key }) => key[0]);
            await port.commit(checks, mutations);
            return port.commit(checks, mutations);
          },
        });
        await resending.transact(async (tx) => {
          await increment(tx);
          const undo = tx.savepoint();
          tx.useAsCommitId(notes, await tx.insert(notes, { id: crypto.randomUUID() }));
          if (undone) undo();
        });
        assert.equal((await store.get(counters, "c")).count, 1);
        assert.deepEqual(spaces, ["counter", undone ? "commit" : "note"]);
      });
    }

    it("fail, and write nothing, when the work swallows a store failure", async () => {
      const failing = new Store({ ...port, list: () => Promise.reject(new StoreUnavailableError("down")) });
      const work = async (tx) => {
        await increment(tx);
        await tx.take(counters.primary, 1).catch(() => []);
      };
      await assert.rejects(failing.transact(work), StoreUnavailableError);
      assert.equal(await store.get(counters, "c"), null);
    });

    it("refuse more checks than denokv takes, and a value that is too large", async () => {
      const writeRows = (count) => store.transact((tx) => atOnce((i) => tx.put(counters, { id: `${i}` }), count));
      await writeRows(9);
      await assert.rejects(writeRows(10), /needs 10 checks/);
      await assert.rejects(
        store.transact((tx) => tx.put(counters, { id: "c", text: "x".repeat(65_536) })),
        RecordTooLargeError,
      );
    });
  });

  describe("a unique index", () => {
    it("leads to the new holder when its entry changes hands in the middle of a lookup", async () => {
      const handOver = (from, to) =>
        store.transact(async (tx) => {
          await tx.put(counters, { id: from, name: null });
          await tx.put(counters, { id: to, name: "one" });
        });
      let afterRead;
      const getMany = (keys) => port.getMany(keys).finally(() => afterRead.shift()?.());
      const interrupted = new Store({ ...port, getMany });
      const lookUp = (reader) => reader.getBy(counters.indexes.by_name, "one");

      await handOver("none", "a");
      afterRead = [() => handOver("a", "b")];
      assert.equal((await lookUp(interrupted)).id, "b");
      afterRead = [() => handOver("b", "c")];
      assert.equal((await interrupted.transact(lookUp)).id, "c");
    });
  });

  describe("pages", () => {
    it("refuse a cursor that no list gave out", async () => {
      for (const cursor of ["!", "x".repeat(5000), btoa("a\nb\nc\n")]) {
        await assert.rejects(store.page(counters.primary, { limit: 1, cursor }), InvalidCursorError);
      }
    });

    it("end early with a cursor, and lose nothing, when a filter matches little", async () => {
      const events = defineTable()({ name: "event", key: ["id"], randomKey: true });
      for (let batch = 0; batch < 6; batch++) {
        await store.transact((tx) => atOnce((i) => tx.insert(events, { id: `${10_000 + batch * 900 + i}` }), 900));
      }
      const request = { limit: 5, filter: ({ id }) => id === "15399" };
      const first = await store.page(events.primary, request);
      assert.deepEqual(first.data, []);
      assert.deepEqual(await store.page(events.primary, { ...request, cursor: first.cursor }), {
        data: [{ id: "15399" }],
        cursor: null,
      });
    });
  });

  describe("the format version", () => {
    it("stops a release that is older than the store", async () => {
      await ensureFormat(store, [() => {}]);
      await assert.rejects(ensureFormat(store, []), /format 2, and this release reads up to 1/);
    });

    it("runs the missing migrations in order, and resumes after a failure", async () => {
      await ensureFormat(store, []);
      const ran = [];
      await assert.rejects(ensureFormat(store, [() => ran.push(2), () => Promise.reject(new Error("crash"))]), /crash/);
      await ensureFormat(store, [() => ran.push(2), () => ran.push(3)], null, { olderInstancesStopWithinMs: 0 });
      assert.deepEqual(ran, [2, 3]);
      assert.equal((await store.get(meta, "format")).value, 3);
    });
  });

  describe("the keyring", () => {
    it("is the same for instances that start together", async () => {
      const keyrings = await atOnce(() => loadKeyring(new Store(port), "secret"));
      const sealed = keyrings[0].seal("text");
      assert.deepEqual(new Set(keyrings.map((keyring) => keyring.open(sealed))), new Set(["text"]));
    });

    it("refuses another secret, and moves to it given the previous one", async () => {
      const old = await loadKeyring(store, "old");
      await assert.rejects(loadKeyring(store, "new"), /BETTER_AUTH_SECRET_PREVIOUS/);
      await loadKeyring(store, "new", "old");
      const renewed = await loadKeyring(store, "new");
      assert.equal(renewed.open(old.seal("text")), "text");
      assert.throws(() => old.open(renewed.seal("text")), /restart/);
      await assert.rejects(loadKeyring(store, "old"), /BETTER_AUTH_SECRET/);
    });

    it("refuses a sealed value that was altered", () => {
      const keyring = new Keyring(["key"]);
      const sealed = keyring.seal("some text");
      assert.throws(() => keyring.open(sealed.slice(0, 20) + (sealed[20] === "A" ? "B" : "A") + sealed.slice(21)));
    });
  });

  describe("the adapter", () => {
    const adapterOn = (store) => bareAdapter(store).database({});
    const verification = { identifier: "link", value: "v", expiresAt: new Date(2e12) };
    const byIdentifier = { model: "verification", where: [{ field: "identifier", value: "link" }] };

    it("refuses a query that no index serves", async () => {
      const where = [{ field: "name", value: "Ann" }];
      await assert.rejects(adapterOn(store).findMany({ model: "user", where }), TableScanError);
      await assert.rejects(adapterOn(store).deleteMany({ model: "session", where: [] }), TableScanError);
    });

    it("lets one of many consume a row", async () => {
      const adapter = adapterOn(store);
      await adapter.create({ model: "verification", data: verification });
      assert.equal((await atOnce(() => adapter.consumeOne(byIdentifier))).filter(Boolean).length, 1);
    });

    it("increments up to a guard, exactly, from many at once", async () => {
      const plugins = [{ id: "quota", schema: { quota: { fields: { used: { type: "number" } } } } }];
      const adapter = bareAdapter(store).database({ plugins });
      const { id } = await adapter.create({ model: "quota", data: { used: 0 } });
      const where = [{ field: "id", value: id }, { field: "used", operator: "lt", value: 7 }];
      const results = await atOnce(() => adapter.incrementOne({ model: "quota", where, increment: { used: 1 } }));
      assert.deepEqual(results.filter(Boolean).map(({ used }) => used).sort(), [1, 2, 3, 4, 5, 6, 7]);
    });

    it("rolls back an inner transaction that fails, and commits the outer one", async () => {
      const adapter = adapterOn(store);
      await adapter.transaction(async (outer) => {
        await outer.create({ model: "verification", data: verification });
        await outer.transaction(async (inner) => {
          await inner.deleteMany(byIdentifier);
          throw new Error("inner");
        }).catch(() => {});
      });
      assert.equal(await adapter.count(byIdentifier), 1);
    });
  });
});
