import assert from "node:assert/strict";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { describe, it } from "node:test";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { hashToken } from "../../kv/keyring.ts";
import { HeldRows } from "../../kv/memory/held_rows.ts";
import { LogFollower, MAX_ENTRIES_BEHIND } from "../../kv/memory/log_follower.ts";
import { MAX_ROW_AGE_MS } from "../../kv/memory/row_memory.ts";
import { LOG_LIFETIME_MS } from "../../kv/port.ts";
import { ref } from "../../kv/table.ts";
import { DAY, SECOND, unixSeconds } from "../../lib/support/time.ts";
import { atOnce, ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam, useIam } from "../support/iam.js";
import { temporaryFolder } from "../support/process.js";
import * as tables from "../support/resources.js";
import { race } from "./race.js";
import { addReader, PERMISSION, verdict, warm } from "./scene.js";

describe("validation from memory, raced", () => {
  it("never allows after a revocation was answered, nor by rows of two moments", async () => {
    const seed = Number(Deno.env.get("SEED") ?? 1);
    const { wrong, judged, fromMemory } = await race({ seed, rounds: Number(Deno.env.get("ROUNDS") ?? 8) });
    assert.deepEqual(wrong, []);
    assert.ok(judged >= 480 && fromMemory > 0, `${judged} judged, ${fromMemory} from memory`);
  });

  it("is caught when it does not wait for the log", async () => {
    const { catchUp } = LogFollower.prototype;
    LogFollower.prototype.catchUp = function () {
      catchUp.call(this).catch(() => {});
      return Promise.resolve();
    };
    const { wrong } = await race({ seed: 1, rounds: 4, logDelayMs: 1000 })
      .finally(() => LogFollower.prototype.catchUp = catchUp);
    assert.ok(wrong.some((line) => line.endsWith("answered true where allowed is false")));
  });
});

describe("validation from memory", () => {
  const iam = useIam();

  /** A second instance that holds a reader's rows. Its reads can be counted, altered, and held up once they are done. */
  async function warmPeer() {
    const { port } = iam.instance.store;
    const tap = { calls: [], alter: {} };
    const kv = { ...port };
    for (const call of ["getMany", "readLog"]) {
      kv[call] = async (...given) => {
        tap.calls.push(call);
        const result = await port[call](...given);
        return tap.alter[call] ? await tap.alter[call](result) : result;
      };
    }
    tap.hold = (call, matches = () => true) => {
      const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()];
      tap.alter[call] = (result) => {
        if (!matches(result)) return result;
        delete tap.alter[call];
        reached.resolve();
        return released.promise.then(() => result);
      };
      return { reached: reached.promise, release: released.resolve };
    };
    const peer = await startIam({ kv, peerOf: iam });
    const reader = await addReader(iam);
    await warm(reader.user, peer);
    tap.calls = [];
    return { peer, tap, ...reader, [Symbol.asyncDispose]: () => peer.close() };
  }

  /** Resolves when that many more validations are waiting for the log. */
  function waitingAt({ instance: { store: { memory } } }, count) {
    const { promise, resolve } = Promise.withResolvers();
    const readAgain = memory.readAgain.bind(memory);
    memory.readAgain = (receipt) => (--count === 0 && resolve(), readAgain(receipt));
    return promise;
  }

  it("shares one read of the log among all who wait, and reads no row", async () => {
    await using scene = await warmPeer();
    const { peer, tap, user } = scene;
    const log = tap.hold("readLog");
    const first = verdict(user, peer);
    await log.reached;
    const waiting = waitingAt(peer, 31);
    const others = atOnce(() => verdict(user, peer), 31);
    await waiting.then(log.release);
    assert.deepEqual([await first, ...await others], Array(32).fill(true));
    assert.deepEqual(tap.calls, ["readLog", "readLog"]);
  });

  it("does not share a read that was sent before the request came", async () => {
    await using scene = await warmPeer();
    const { peer, tap, user, setRoles } = scene;
    const log = tap.hold("readLog");
    const before = verdict(user, peer);
    await log.reached;
    await setRoles(iam, ["member"]);
    const waiting = waitingAt(peer, 1);
    const after = verdict(user, peer);
    await waiting.then(log.release);
    assert.deepEqual([await before, await after], [true, false]);
  });

  it("does not keep a row that was read before its change, and arrived after the log had told of that", async () => {
    await using scene = await warmPeer();
    const { peer, tap, user: other } = scene;
    const { user, setRoles } = await addReader(iam);
    await warm(other, peer);
    const rows = tap.hold("getMany", (entries) => entries.some(({ key }) => key[0] === tables.members.name));
    const before = verdict(user, peer);
    await rows.reached;
    await setRoles(iam, ["member"]);
    await warm(other, peer);
    rows.release();
    assert.deepEqual([await before, await verdict(user, peer), await verdict(user, peer)], [true, false, false]);
  });

  it("does not join a held row to fresh ones", async () => {
    await using scene = await warmPeer();
    const { peer, tap, org, mapRole } = scene;
    await mapRole(iam, []);
    const newcomer = await iam.addMember(org, ["reader"]);
    const log = tap.hold("readLog");
    assert.equal(await verdict(newcomer, peer).finally(log.release), false);
  });

  it("forgets all when its place in the log has expired, whatever is left of the log", async () => {
    for (const remains of [() => [], (entries) => entries.slice(2)]) {
      await using scene = await warmPeer();
      await scene.setRoles(iam, ["member"]);
      await addReader(iam);
      scene.tap.alter.readLog = remains;
      assert.equal(await verdict(scene.user, scene.peer), false);
    }
  });

  it("holds rows while the log is empty, and forgets them at its first entry", async () => {
    await using scene = await warmPeer();
    const { peer, tap, user } = scene;
    tap.alter.readLog = () => [];
    await warm(user, peer);
    tap.calls = [];
    assert.deepEqual([await verdict(user, peer), tap.calls], [true, ["readLog"]]);
    await scene.setRoles(iam, ["member"]);
    await addReader(iam);
    delete tap.alter.readLog;
    assert.equal(await verdict(user, peer), false);
  });

  it("holds no row for as long as the log may drop later entries and keep its place", async () => {
    await using scene = await warmPeer();
    await scene.setRoles(iam, ["member"]);
    clock.advance(LOG_LIFETIME_MS);
    scene.tap.alter.readLog = (entries) => entries.slice(0, 1);
    assert.equal(await verdict(scene.user, scene.peer), false);
  });

  it("forgets all when it is too far behind to read on", async () => {
    await using scene = await warmPeer();
    const { port } = iam.instance.store;
    await atOnce((i) => port.commit([], [{ key: ["other", `${i}`], value: null, logged: true }]), MAX_ENTRIES_BEHIND);
    await scene.setRoles(iam, ["member"]);
    assert.equal(await verdict(scene.user, scene.peer), false);
  });

  it("answers 503 when the log cannot be read, and trusts no row afterwards", async () => {
    await using scene = await warmPeer();
    const { peer, tap, user } = scene;
    tap.alter.readLog = () => Promise.reject(new StoreUnavailableError("Outage"));
    assert.equal(await verdict(user, peer), 503);
    delete tap.alter.readLog;
    assert.equal(await verdict(user, peer), true);
    assert.ok(tap.calls.includes("getMany"));
  });

  it("sees a write that skipped the log within the rows' greatest age", async () => {
    await using scene = await warmPeer();
    const { org, user, peer } = scene;
    await iam.instance.store.port.commit([], [{ key: ref(tables.members, org.id, user.id).key, value: null }]);
    clock.advance(MAX_ROW_AGE_MS);
    assert.equal(await verdict(user, peer), false);
  });

  it("compares deadlines on every use, since they pass with no write", async () => {
    await using scene = await warmPeer();
    const { org, user, peer, setRoles } = scene;
    await setRoles(iam, ["member"]);
    const deadline = clock.now() + DAY;
    const grant = {
      orgId: org.id,
      userId: user.id,
      permission: PERMISSION,
      granted: true,
      expiresAt: unixSeconds(deadline),
    };
    await ok(org.owner.post("/api/nno/grants", grant));
    const key = await iam.createApiKey(user, { expiresIn: DAY / SECOND });
    clock.advance(deadline - clock.now() - 15 * SECOND);
    for (const caller of [user, key]) await warm(caller, peer);
    assert.equal(await verdict(user, peer), true);
    clock.advance(25 * SECOND);
    assert.deepEqual([await verdict(user, peer), await verdict(key, peer)], [false, 401]);
  });

  it("keeps a credential's answers apart by organization, and by the kind that it is sent as", async () => {
    await using scene = await warmPeer();
    const { org, user, peer } = scene;
    const other = await iam.createOrganization();
    const gate = async (place) => (await user.at(peer).get(`/api/nno/gate/${place}`)).status;
    for (const [place, status] of [[org.slug, 200], [other.slug, 403], ["_", 200], [org.id, 403]]) {
      for (let i = 0; i < 3; i++) assert.equal(await gate(place), status);
    }
    await warm(user, peer);
    assert.equal(await verdict(iam.anonymous.with({ "x-api-key": user.token }), peer), 401);
  });

  it("follows a slug to the organization that has it now", async () => {
    await using scene = await warmPeer();
    const { org, user, peer } = scene;
    const gate = async (slug) => (await user.at(peer).get(`/api/nno/gate/${slug}`)).status;
    const renamed = `${org.slug}-new`;
    for (const [slug, before] of [[renamed, 403], [org.slug, 200]]) {
      for (let i = 0; i < 3; i++) assert.equal(await gate(slug), before);
    }
    await ok(org.owner.post("/api/auth/organization/update", { organizationId: org.id, data: { slug: renamed } }));
    assert.deepEqual([await gate(org.slug), await gate(renamed)], [403, 200]);
  });

  it("takes a key that was deleted, and imported again for another user, as that user's", async () => {
    const [first, second] = [await iam.signUp(), await iam.signUp()];
    const { key, id } = await ok(first.post("/api/auth/api-key/create", { name: "deploy" }));
    const ownerOfKey = async () => (await ok(iam.bearer(key).get("/api/nno/session"))).userId;
    assert.equal(await ownerOfKey(), first.id);
    const { store } = iam.instance;
    const row = await store.get(tables.apiKeys, hashToken(key));
    await ok(first.post("/api/auth/api-key/delete", { keyId: id }));
    await store.transact((tx) => tx.insert(tables.apiKeys, { ...row, referenceId: second.id }));
    assert.equal(await ownerOfKey(), second.id);
  });

  it("refuses to hold a row whose writes are not logged", async () => {
    await assert.rejects(iam.instance.store.memory.getMany([ref(tables.invitations, "a")]), /not logged/);
  });

  it("answers get-session as Better Auth does, without it", async () => {
    await using scene = await warmPeer();
    const { user, peer, tap } = scene;
    await ok(user.post("/api/auth/update-user", { image: "https://example.com/a.png" }));
    const answerTo = async (caller, headers) => {
      const { text, headers: got } = await caller.at(peer).with(headers).get("/api/auth/get-session");
      return [text, [...got].filter(([name]) => !["date", "x-request-id"].includes(name))];
    };
    // Only Better Auth knows its cookie cache, so a cookie by a like name leads to it.
    const throughBetterAuth = ({ headers: { cookie = "" } }) => ({ cookie: `${cookie}; other_session_data=1` });
    for (const caller of [user, user.browser, await iam.signUp()]) {
      await warm(caller, peer);
      tap.calls = [];
      const answer = await answerTo(caller);
      assert.deepEqual(tap.calls, ["readLog"]);
      assert.deepEqual(answer, await answerTo(caller, throughBetterAuth(caller)));
      assert.ok(tap.calls.includes("getMany"));
    }
    await ok(user.post("/api/auth/sign-out"));
    assert.equal((await answerTo(user))[0], "null");
  });
});

describe("validation from memory, on a store that is restored from a backup", () => {
  it("forgets a session that the backup lacks, although the log has grown past its place", async () => {
    using folder = temporaryFolder();
    const [live, backup] = ["live", "backup"].map((name) => join(folder.path, name));
    let port = await openDenoKv(live);
    const calls = ["getMany", "list", "commit", "readLog"];
    const kv = Object.fromEntries(calls.map((call) => [call, (...given) => port[call](...given)]));
    try {
      await using iam = await startIam({ kv });
      const { user: earlier } = await addReader(iam);
      await iam.sweep();
      {
        using database = new DatabaseSync(live);
        database.exec(`vacuum into '${backup}'`);
      }
      const later = await iam.signInByMagicLink(earlier.email);
      await warm(later, iam);
      await iam.sweep();
      const [place] = await port.readLog({ limit: 1, reverse: true });

      const [lost, restored] = [port, await openDenoKv(backup)];
      const reached = () => restored.readLog({ from: place.position, limit: 1 });
      while ((await reached()).length === 0) await restored.commit([], [{ key: ["other"], value: null, logged: true }]);
      port = restored;
      lost.close();
      assert.deepEqual([await verdict(later, iam), await verdict(earlier, iam)], [401, true]);
    } finally {
      port.close();
    }
  });
});

describe("held rows", () => {
  it("stay within their bytes, and those in use stay", () => {
    const rows = new HeldRows(100_000);
    const hold = (id) => rows.fill(rows.reserve(id, 0), id, 800);
    hold("in use");
    for (let i = 0; i < 1000; i++) {
      hold(`${i}`);
      rows.noteUse(rows.get("in use"));
    }
    const kept = Array.from({ length: 1000 }, (_, i) => rows.get(`${i}`)).filter(Boolean);
    assert.ok(kept.length >= 49 && kept.length <= 100, `${kept.length} rows`);
    assert.equal(rows.get("in use").value, "in use");
  });
});
