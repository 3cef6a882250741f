import assert from "node:assert/strict";
import { afterEach, beforeEach, describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { AFTER_ALL_PARTS, BEFORE_ALL_PARTS, keyId } from "../../kv/keys.ts";
import * as limits from "../../kv/port.ts";

const bytes = (text) => new TextEncoder().encode(text);
const text = (value) => value && new TextDecoder().decode(value);
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const atOnce = (count, work) => Promise.all(times(count, work));
const set = (key, value = "x", more = {}) => ({ key, value: bytes(String(value)), ...more });
const remove = (key, more = {}) => ({ key, value: null, ...more });
const absent = (key) => ({ key, version: null });
const keysOf = (entries) => entries.map(({ key }) => key);

const [A, B, C] = [["t", "a"], ["t", "b"], ["t", "c"]];
const LOGGED = { logged: true };
const EVERYTHING = { start: [BEFORE_ALL_PARTS], end: [AFTER_ALL_PARTS], limit: limits.MAX_ENTRIES_PER_LIST };

/**
 * Declares the tests that every back end must pass. `createStore()` gives an empty store for each test:
 * - `openPort()` opens one more port on it, as another instance would; the suite closes each port once;
 * - `close()`, if there is one, removes the store;
 * - `clearExpired()` runs the back end's own sweep now. It is called only under the option `sweeps`.
 */
export function describePort(name, createStore, { sweeps = false } = {}) {
  describe(`the port, on ${name}`, () => {
    let store, port, ports;

    beforeEach(async () => {
      store = await createStore();
      ports = [await store.openPort(), await store.openPort(), await store.openPort()];
      port = ports[0];
    });

    afterEach(async () => {
      for (const each of new Set(ports)) await each.close();
      await store.close?.();
    });

    const portOf = (i) => ports[i % ports.length];
    const write = async (...mutations) => assert.equal(await port.commit([], mutations), true);
    const get = async (key) => (await port.getMany([key]))[0];
    const valuesOf = async (...keys) => (await port.getMany(keys)).map(({ value }) => text(value));
    const wholeLog = () => port.readLog({ limit: limits.MAX_ENTRIES_PER_LIST });

    /** Calls `read` again and again until `work` has ended, and once more. */
    async function readDuring(work, read) {
      let ended = false;
      const reading = async () => {
        while (!ended) await read().then(() => sleep(0));
        await read();
      };
      await Promise.all([work.finally(() => ended = true), reading()]);
    }

    describe("reads", () => {
      it("answer for each key in the order asked, absent and repeated ones too", async () => {
        await write(set(A, "1"), set(C, "3"));
        const entries = await port.getMany([C, B, A, C]);
        assert.deepEqual(keysOf(entries), [C, B, A, C]);
        assert.deepEqual(entries.map(({ value }) => text(value)), ["3", null, "1", "3"]);
        assert.deepEqual(entries[1], { key: B, value: null, version: null });
        assert.equal(typeof entries[0].version, "string");
      });

      it("give back every byte, and tell an empty value from none", async () => {
        const all = Uint8Array.from(times(258, (i) => i - 1)).subarray(1, 257);
        await write({ key: A, value: all }, { key: B, value: new Uint8Array() });
        const [a, b] = await port.getMany([A, B]);
        assert.ok(a.value instanceof Uint8Array);
        assert.deepEqual([[...a.value], [...b.value]], [times(256, (i) => i), []]);
        assert.notEqual(b.version, null);
      });

      it("see an answered commit at once, from every port", async () => {
        for (let i = 0; i < 12; i++) {
          await portOf(i).commit([], [set(A, i)]);
          assert.equal(text((await portOf(i + 1).getMany([A]))[0].value), String(i));
        }
      });

      it("come from one snapshot", async () => {
        const keys = times(limits.MAX_KEYS_PER_READ, (i) => ["t", String(i)]);
        const writers = atOnce(3, async (writer) => {
          for (let i = 0; i < 15; i++) await portOf(writer).commit([], keys.map((key) => set(key, `${writer}.${i}`)));
        });
        await readDuring(writers, async () => {
          for (const entries of await Promise.all([ports[1].getMany(keys), ports[2].list(EVERYTHING)])) {
            assert.ok([0, keys.length].includes(entries.length));
            assert.ok(new Set(entries.map(({ value }) => text(value))).size <= 1);
          }
        });
      });
    });

    describe("ranges", () => {
      it("sort part by part in byte order, whatever the characters", async () => {
        const parts = ["", " ", "a", "a ", "a b", "ab", "B", "10", "9", "NULL", "\\x41", "{a,b}", "a'--"];
        const keys = [
          ...parts.flatMap((part) => [["t", part], ["t", part, ""], ["t", part, "z"]]),
          ...times(95, (i) => ["u", String.fromCharCode(126 - i)]),
          ["t"],
          ["t_by", "a"],
        ];
        await write(...keys.map((key) => set(key)));
        const sorted = keys.toSorted((a, b) => keyId(a) < keyId(b) ? -1 : 1);
        assert.deepEqual(keysOf(await port.list(EVERYTHING)), sorted);
        assert.deepEqual(keysOf(await port.list({ ...EVERYTHING, reverse: true })), sorted.toReversed());
      });

      it("include the start and not the end, in both directions, up to the limit", async () => {
        await write(set(["t"]), set(A), set(B), set(C));
        const list = async (range) => keysOf(await port.list({ start: A, end: C, limit: 9, ...range }));
        assert.deepEqual(await list({}), [A, B]);
        assert.deepEqual(await list({ reverse: true }), [B, A]);
        assert.deepEqual(await list({ limit: 1 }), [A]);
        assert.deepEqual(await list({ limit: 1, reverse: true }), [B]);
        assert.deepEqual(await list({ start: [...A, BEFORE_ALL_PARTS] }), [B]);
        assert.deepEqual(await list({ start: ["s"], end: ["t"] }), []);
      });

      it("keep to a prefix, and give what a read gives", async () => {
        const inside = [[...A, ""], [...A, "~", "~"]];
        await write(...[A, ...inside, ["t", "a "], ["t", "aa", "b"]].map((key) => set(key, key.length)));
        const found = await port.list({ start: [...A, BEFORE_ALL_PARTS], end: [...A, AFTER_ALL_PARTS], limit: 9 });
        assert.deepEqual(keysOf(found), inside);
        assert.deepEqual(found, await port.getMany(inside));
      });
    });

    describe("commits", () => {
      it("never give a key the same version twice, even for the same value or after a deletion", async () => {
        const versions = [];
        for (const mutation of [set(A), set(A), remove(A), set(A), remove(A), set(A)]) {
          await write(mutation);
          versions.push((await get(A)).version);
        }
        assert.deepEqual([versions[2], versions[4]], [null, null]);
        assert.equal(new Set(versions).size, 5);
        assert.equal(await port.commit([{ key: A, version: versions[0] }], [set(B)]), false);
      });

      it("apply when every check holds, and leave other keys' versions alone", async () => {
        await write(set(A), set(C));
        const [a, c] = await port.getMany([A, C]);
        assert.equal(await ports[1].commit([a, absent(B), c], [set(B, "new"), remove(C), remove(["none"])]), true);
        assert.deepEqual(await valuesOf(B, C), ["new", null]);
        assert.deepEqual(await get(A), a);
      });

      it("apply nothing when one check fails", async () => {
        await write(set(A, "old"), set(B, "old"), set(C));
        const [changed, deleted] = await port.getMany([A, C]);
        await write(set(A, "old"), remove(C));
        const good = await get(B);
        for (const bad of [changed, deleted, absent(A)]) {
          assert.equal(await port.commit([good, bad, absent(C)], [set(A, "new"), remove(B), set(C)]), false);
          assert.deepEqual(await valuesOf(A, B, C), ["old", "old", null]);
        }
      });

      it("may hold checks alone", async () => {
        await write(set(A));
        assert.deepEqual([await port.commit([absent(B)], []), await port.commit([absent(A)], [])], [true, false]);
      });

      it("keep the last of several mutations of one key", async () => {
        await write(set(A, 1), set(A, 2), set(B), remove(B), remove(C), set(C, 3));
        assert.deepEqual(await valuesOf(A, B, C), ["2", null, "3"]);
      });

      it("give an absent key to one of many claimants, with all of that one's writes", async () => {
        const won = await atOnce(24, (i) => portOf(i).commit([absent(A)], [set(A, i), set(["u", `${i}`], i)]));
        const winner = String(won.indexOf(true));
        assert.equal(won.filter(Boolean).length, 1);
        assert.deepEqual((await port.list(EVERYTHING)).map(({ value }) => text(value)), [winner, winner]);
      });

      it("let only one through of two that each write what the other checks", async () => {
        await atOnce(24, async (i) => {
          const [mine, yours] = [["mine", `${i}`], ["yours", `${i}`]];
          const won = await Promise.all([
            portOf(i).commit([absent(yours)], [set(mine)]),
            portOf(i + i % 2).commit([absent(mine)], [set(yours)]),
          ]);
          assert.deepEqual(won.toSorted(), [false, true]);
        });
      });

      it("fail only for their own checks, however many run at once", async () => {
        await write(set(A));
        const won = await atOnce(36, (i) => portOf(i).commit([absent(i % 4 ? B : A)], [set(["u", `${i}`])]));
        assert.deepEqual(won, times(36, (i) => i % 4 > 0));
        assert.equal((await port.list(EVERYTHING)).length, 1 + 27);
      });

      it("lose no update", async () => {
        await atOnce(6, async (writer) => {
          for (let done = 0; done < 5;) {
            const [entry] = await portOf(writer).getMany([A]);
            if (await portOf(writer).commit([entry], [set(A, Number(text(entry.value)) + 1)])) done++;
          }
        });
        assert.deepEqual(await valuesOf(A), ["30"]);
      });
    });

    describe("limits", () => {
      it("allow the most checks and mutations, all logged, and the longest list", async () => {
        const keys = times(limits.MAX_MUTATIONS, (i) => ["t", String(i).padStart(3, "0")]);
        const checks = keys.slice(0, port.mostChecks ?? limits.MAX_CHECKS).map(absent);
        assert.equal(await port.commit(checks, keys.map((key) => set(key, "x", LOGGED))), true);
        assert.deepEqual(keysOf(await port.list(EVERYTHING)), keys.slice(0, limits.MAX_ENTRIES_PER_LIST));
        assert.deepEqual((await wholeLog()).map((entry) => entry.keys), [keys]);
      });

      it("allow the largest values, as many as fit a commit, from several writers at once", async () => {
        const count = Math.floor(limits.MAX_BYTES_PER_COMMIT / limits.MAX_VALUE_BYTES);
        const value = crypto.getRandomValues(new Uint8Array(limits.MAX_VALUE_BYTES));
        const commit = (writer) => port.commit([], times(count, (i) => ({ key: [`${writer}`, `${i}`], value })));
        assert.deepEqual(await atOnce(3, commit), [true, true, true]);
        assert.deepEqual(new Uint8Array((await get(["2", `${count - 1}`])).value), value);
      });

      it("allow long keys, as many as fit a commit", async () => {
        const longPart = () => times(8, () => crypto.randomUUID().replaceAll("-", "")).join("");
        const keys = times(Math.floor(limits.MAX_KEY_BYTES_PER_COMMIT / 1600), () => times(6, longPart));
        await write(...keys.map((key) => set(key)));
        assert.deepEqual(keysOf(await port.list(EVERYTHING)).map(keyId), keys.map(keyId).sort());
      });
    });

    describe("expiry", () => {
      it("leaves a key readable and checkable until its time, however far off", async () => {
        await write(set(A, "hour", { expireInMs: 3_600_000 }), set(B, "years", { expireInMs: 1e11 }));
        assert.deepEqual(await valuesOf(A, B), ["hour", "years"]);
        assert.equal(await port.commit([absent(A)], []), false);
        assert.equal(await port.commit([await get(A)], [remove(A)]), true);
      });

      it("lets a check agree with a read of a key whose time has passed", async () => {
        await write(set(A, "old", { expireInMs: 1 }));
        await sleep(10);
        // The sweep may come between the two, but only once.
        const replace = async () => port.commit([await get(A)], [set(A, "new")]);
        assert.ok(await replace() || await replace());
      });

      if (!sweeps) return;
      it("clears the keys whose time has passed, by their last write", async () => {
        const [soon, later] = [{ expireInMs: 1 }, { expireInMs: 3_600_000 }];
        await write(set(A, "a", soon), set(B, "b", soon), set(C, "c", soon));
        await write(set(B, "b"), set(C, "c", { ...later, ...LOGGED }));
        await sleep(10);
        await store.clearExpired();
        assert.deepEqual(await valuesOf(A, B, C), [null, "b", "c"]);
        assert.equal((await wholeLog()).length, 1);
      });
    });

    describe("the change log", () => {
      it("names the logged keys of a commit, deleted ones too, in one entry", async () => {
        await write(set(A, "x", LOGGED), set(B), remove(C, LOGGED));
        await write(set(A, "x", LOGGED));
        const log = await ports[1].readLog({ limit: 9 });
        assert.deepEqual(log.map(({ keys }) => keys), [[A, C], [A]]);
        assert.notEqual(log[0].id, log[1].id);
      });

      it("has no entry for a commit that failed or logged nothing", async () => {
        await write(set(A));
        assert.equal(await port.commit([absent(A)], [set(B, "x", LOGGED)]), false);
        assert.deepEqual(await wholeLog(), []);
      });

      it("is out of every range's reach", async () => {
        await write(set(A, "x", LOGGED));
        assert.deepEqual(keysOf(await port.list(EVERYTHING)), [A]);
        assert.deepEqual(keysOf(await port.list({ ...EVERYTHING, reverse: true })), [A]);
      });

      it("sorts as text in commit order, and is read from a position, both ways, up to the limit", async () => {
        const keys = times(20, (i) => ["t", `${i}`]);
        for (const [i, key] of keys.entries()) await portOf(i).commit([], [set(key, "x", LOGGED)]);
        const log = await wholeLog();
        assert.deepEqual(log.map((entry) => entry.keys[0]), keys);
        assert.ok(log.every(({ position }, i) => i === 0 || log[i - 1].position < position));
        const from = log[17].position;
        assert.deepEqual(await port.readLog({ from, limit: 9 }), log.slice(17));
        assert.deepEqual(await port.readLog({ from, limit: 2 }), log.slice(17, 19));
        assert.deepEqual(await port.readLog({ from, limit: 9, reverse: true }), log.slice(17).reverse());
        assert.deepEqual(await port.readLog({ limit: 1, reverse: true }), [log[19]]);
      });

      it("shows a reader every entry once, while many write", async () => {
        const writers = atOnce(12, async (writer) => {
          for (let i = 0; i < 15; i++) await portOf(writer).commit([], [set([`${writer}`, `${i}`], "x", LOGGED)]);
        });
        const seen = [];
        await readDuring(writers, async () => {
          const entries = await ports[1].readLog({ from: seen.at(-1)?.position, limit: limits.MAX_ENTRIES_PER_LIST });
          if (seen.length > 0) assert.deepEqual(entries.shift(), seen.at(-1));
          seen.push(...entries);
        });
        assert.equal(new Set(seen.map(({ keys }) => keyId(keys[0]))).size, 12 * 15);
        assert.deepEqual(seen, await wholeLog());
      });

      it("holds a commit's entry by the time that its writes can be read", async () => {
        const writing = (async () => {
          for (let i = 1; i <= 30; i++) await write(set(A, i, LOGGED));
        })();
        await readDuring(writing, async () => {
          const count = async () => Number(text((await ports[1].getMany([A]))[0].value));
          const [before, log, after] = [await count(), await ports[2].readLog({ limit: 99 }), await count()];
          assert.ok(before <= log.length && log.length <= after);
        });
      });
    });

    it("fails as unavailable once it is closed", async () => {
      await port.close();
      ports = ports.filter((each) => each !== port);
      await assert.rejects(async () => await port.getMany([A]), StoreUnavailableError);
      await assert.rejects(async () => await port.commit([], [set(A)]), StoreUnavailableError);
    });
  });
}
