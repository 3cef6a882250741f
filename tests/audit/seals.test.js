import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import * as fc from "fast-check";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { Keyring } from "../../kv/keyring.ts";
import { encodeValue } from "../../kv/values.ts";
import { checkLogFile, logFileLines, savedSealsIn } from "../../lib/audit/proof/log_file.ts";
import { StraySearch } from "../../lib/audit/proof/strays.ts";
import { auditExcerpts } from "../../lib/audit/resources/excerpts.ts";
import { auditSeals, sealId } from "../../lib/audit/resources/seals.ts";
import { deriveSealKeys } from "../../lib/audit/seal_keys.ts";
import { sealStatus } from "../../lib/audit/seal_status.ts";
import { EVENTS_PER_SEAL, sealPending } from "../../lib/audit/sealer.ts";
import { digestOfText, statementOf, textOf } from "../../lib/audit/statement.ts";
import { digestOf, newPendingEvents } from "../../lib/core/pending_events.ts";
import { auditEvents } from "../../lib/core/resources/audit_events.ts";
import { pendingEvents } from "../../lib/core/resources/pending_events.ts";
import { MINUTE } from "../../lib/support/time.ts";
import { emptyStore, exportText, importText } from "../data/files.js";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { SECRETS } from "../support/driver.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";
import { spawnCommand, temporaryFolder } from "../support/process.js";
import { faultsOf, follow, idsOf, interpose, record, recordSealed, storeFaults } from "./support.js";

const STRANGER = new Keyring(["the data key of somebody else"]);

const bytesOf = (text) => new Blob([text]).stream();
const savedFrom = (text) => savedSealsIn(bytesOf(text));
const linesFrom = async (store) => (await Array.fromAsync(logFileLines(store, () => {}))).map((l) => JSON.parse(l));
const fileFaults = (lines, options) =>
  faultsOf((all) => checkLogFile(bytesOf(lines.map((line) => JSON.stringify(line)).join("\n")), all), options);

/** The seal with a changed statement, signed by a key that is not the store's. */
function forged(seal, changes = {}) {
  const [key] = deriveSealKeys(STRANGER);
  const text = textOf({ ...statementOf(seal), list: digestOf(seal.entries), key: key.publicKey, ...changes });
  return { ...seal, text, signature: key.sign(text) };
}

function assertNamed(faults, ...patterns) {
  assert.equal(faults.length, patterns.length, faults.join("\n"));
  patterns.forEach((pattern, i) => assert.match(faults[i], new RegExp(`^${pattern}`)));
}

describe("a log of three seals with two events each", () => {
  let iam, backup, lines, events, ids, status, saved;
  before(async () => {
    iam = await startIam();
    for (let i = 0; i < 3; i++) await recordSealed(iam, "acme", null);
    ({ events } = await follow(iam.operator));
    ids = idsOf(events);
    backup = await exportText(iam.instance.store);
    lines = await linesFrom(iam.instance.store);
    status = await ok(iam.operator.get("/api/audit/seal"));
    saved = await savedFrom(JSON.stringify(status, null, 2));
  });
  after(() => iam.close());

  it("has a newest seal that Web Crypto verifies, and each seal in the process log", async () => {
    const { seal, publicKey, pendingSince } = status;
    assert.deepEqual([seal.number, seal.oldest, seal.events, pendingSince], [3, 1, 2, null]);
    const bytes = (text) => Uint8Array.fromBase64(text, { alphabet: "base64url" });
    const key = await crypto.subtle.importKey("raw", bytes(publicKey), "Ed25519", false, ["verify"]);
    assert.ok(await crypto.subtle.verify("Ed25519", key, bytes(seal.signature), new TextEncoder().encode(seal.text)));
    const logged = await savedFrom(iam.logs.join("\n"));
    assert.deepEqual([...logged.keys()], [1, 2, 3]);
    assert.deepEqual(await fileFaults(lines, { key: publicKey, saved: logged }), []);
    assert.deepEqual(await storeFaults(iam.instance, { key: publicKey, saved }), []);
  });

  it("tells its newest seal to operators alone, whichever route or page asks", async () => {
    const caller = { kind: "service-token", serviceId: "gateway" };
    await assert.rejects(sealStatus({ instance: iam.instance, caller }), { code: "FORBIDDEN" });
  });

  it("reads a saved seal from JSON that escapes slashes and equals signs", async () => {
    const escaped = JSON.stringify(status).replaceAll("/", "\\/").replaceAll("=", "\\u003d");
    assert.deepEqual(await savedFrom(escaped), saved);
    assert.deepEqual(await savedFrom(JSON.stringify({ log: escaped })), saved);
  });

  it("names an event with a field twice, of which a reader may believe the first", async () => {
    const text = lines.map((line) => JSON.stringify(line)).join("\n")
      .replace(`{"id":"${ids[2]}"`, `{"type":"user.deleted","id":"${ids[2]}"`);
    assertNamed(await faultsOf((all) => checkLogFile(bytesOf(text), all)), `edited: event ${ids[2]} `);
  });

  it("hashes events in the form of RFC 8785", () => {
    assert.equal(
      digestOf({ b: [1e21, null], 10: "é\n", 9: {} }),
      digestOfText('{"10":"é\\n","9":{},"b":[1e+21,null]}'),
    );
  });

  it("gives a value the digest that it has when it comes back from the store", () => {
    const values = fc.anything({ withDate: true, withSparseArray: true, stringUnit: "binary" });
    const stored = (value) => JSON.parse(JSON.stringify(value));
    fc.assert(fc.property(values, (a) => digestOf({ a }) === digestOf(stored({ a }))), { seed: 1, numRuns: 500 });
    for (let code = 0; code < 0x100; code++) {
      const text = String.fromCharCode(code);
      assert.equal(digestOf({ [text]: text }), digestOfText(JSON.stringify({ [text]: text })));
    }
  });

  // The file's lines: 0 the header; 1, 4 and 7 the seals, each before its events; 10 the last.
  const moved = (from, to) => lines.toSpliced(from, 1).toSpliced(to, 0, lines[from]);
  const withSeal = (at, change) => lines.with(at, { seal: change(lines[at].seal) });
  const IN_A_FILE = {
    "an edited event": () => [lines.with(5, { ...lines[5], outcome: "failure" }), `edited: event ${ids[2]} `],
    "a removed event": () => [lines.toSpliced(5, 1), `removed: event ${ids[2]} of seal 2`],
    "an inserted event": () => [lines.toSpliced(5, 0, { ...lines[5], id: "new" }), "inserted: event new after seal 2"],
    "a repeated event": () => [lines.toSpliced(5, 0, lines[5]), `inserted: event ${ids[2]} `],
    "two swapped events": () => [moved(5, 6), `reordered: event ${ids[2]} of seal 2 belongs before ${ids[3]}`],
    "an event under another seal": () => [moved(2, 9), `reordered: event ${ids[0]} `],
    "a line of something else": () => [lines.toSpliced(5, 0, "hello"), "inserted: a line after seal 2"],
    "a line after the end": () => [[...lines, lines[2]], "inserted: a line follows"],
    "a removed seal": () => [lines.toSpliced(4, 3), "removed: seal 2 is missing"],
    "a removed first seal": () => [lines.toSpliced(1, 3), "removed: seal 1 is missing, and not by retention"],
    "a repeated seal": () => [lines.toSpliced(10, 0, ...lines.slice(1, 4)), "reordered: seal 1 comes after seal 3"],
    "an event removed from its list too": () => [
      withSeal(4, (seal) => ({ ...seal, entries: seal.entries.slice(1) })).toSpliced(5, 1),
      "seal: seal 2 lists other events",
    ],
    "an edited statement": () => [
      withSeal(7, (seal) => ({ ...seal, text: seal.text.replace("oldest=1", "oldest=2") })),
      "seal: seal 3 has a wrong signature",
    ],
    "a seal signed anew by a stranger": () => [
      withSeal(4, forged),
      "key: seal 2 has no right handover",
      "rewritten: seal 2 is not the one that seal 3 follows",
    ],
    "a missing end": () => [lines.slice(0, 7), "cut: .* ends at seal 2"],
  };
  for (const [what, tamper] of Object.entries(IN_A_FILE)) {
    it(`names ${what} in a file`, async () => {
      const [changed, ...named] = tamper();
      assertNamed(await fileFaults(changed), ...named);
    });
  }

  it("shows a tidy cut only against a saved seal, and a stranger's log only against the key", async () => {
    const cut = [...lines.slice(0, 7), { lastSeal: 2 }];
    assertNamed(await fileFaults(cut, { key: status.publicKey }));
    assertNamed(await fileFaults(cut, { saved }), "cut: .* ends at seal 2, and seal 3 was saved");
    const theirs = [...withSeal(1, forged).slice(0, 4), { lastSeal: 1 }];
    assertNamed(await fileFaults(theirs));
    assertNamed(await fileFaults(theirs, { key: status.publicKey }), "key: no seal is signed");
  });

  it("does not pass against a saved seal that it no longer reaches back to", async () => {
    const late = [lines[0], { seal: forged(lines[7].seal, { oldest: 3 }) }, ...lines.slice(8)];
    assertNamed(await fileFaults(late, { saved: await savedFrom(lines[4].seal.text) }));
    assertNamed(await fileFaults(late, { saved: await savedFrom(lines[1].seal.text) }), "seal: the log lacks");
  });

  async function copyAfter(tamper) {
    const store = await emptyStore();
    await importText(store, backup);
    await store.transact(tamper);
    const copy = await startIam({ kv: store.port });
    return Object.assign(copy, { [Symbol.asyncDispose]: () => copy.close().finally(() => store.close()) });
  }
  const dropSeal = (number) => async (tx) => {
    await tx.delete(auditSeals, { id: sealId(number) });
    for (const event of events.slice(2 * number - 2, 2 * number)) await tx.delete(auditEvents, event);
  };

  const IN_THE_STORE = {
    "an edited event": () => [(tx) => tx.put(auditEvents, { ...events[2], userId: "x" }), `edited: event ${ids[2]} `],
    "a removed event": () => [(tx) => tx.delete(auditEvents, events[2]), `removed: event ${ids[2]} of seal 2`],
    "an inserted event": () => [(tx) => tx.put(auditEvents, { ...events[2], id: "é" }), "inserted: event .* no seal"],
    "a removed seal": () => [dropSeal(2), "removed: seal 2 is missing"],
    "a removed first seal": () => [dropSeal(1), "removed: seal 1 is missing, and not by retention"],
    "a reordered seal": () => [
      (tx) => tx.put(auditSeals, { ...lines[4].seal, entries: lines[4].seal.entries.toReversed() }),
      "seal: seal 2 lists other events, or another order",
      "excerpt: ",
    ],
    "an event kept from an organization's feed": () => [
      (tx) => tx.delete(auditExcerpts, { orgId: "acme", sealId: sealId(2) }),
      "excerpt: the feed of organization acme differs from seal 2",
    ],
  };
  for (const [what, scene] of Object.entries(IN_THE_STORE)) {
    it(`names ${what} in the store`, async () => {
      const [tamper, ...named] = scene();
      await using copy = await copyAfter(tamper);
      assertNamed(await storeFaults(copy.instance), ...named);
    });
  }

  it("names a cut tail in the store against a saved seal, also once the log has grown over it", async () => {
    await using copy = await copyAfter(dropSeal(3));
    assertNamed(await storeFaults(copy.instance, { saved }), "cut: ");
    await recordSealed(copy, null);
    assertNamed(await storeFaults(copy.instance));
    assertNamed(await storeFaults(copy.instance, { saved }), "rewritten: seal 3 is not the one that was saved");
  });

  it("seals no event that a stranger marks as pending, and names one whose pending row is played again", async () => {
    await using copy = await copyAfter(async (tx) => {
      const event = await tx.insert(auditEvents, { ...events[0], id: "new" });
      await tx.insert(pendingEvents, newPendingEvents(STRANGER, event.id, [event]));
      await tx.insert(pendingEvents, newPendingEvents(iam.instance.keyring, ids[0], [events[0]]));
    });
    await sealPending(copy.instance);
    assert.match(copy.logs.join(), /Dropped pending audit events/);
    const faults = await storeFaults(copy.instance);
    assertNamed(faults, `inserted: event ${ids[0]} is sealed twice`, "inserted: event new is in no seal");
  });

  it("gets past more of a stranger's pending rows than one commit can delete", async () => {
    await using copy = await copyAfter(() => Promise.resolve());
    for (let i = 0; i < EVENTS_PER_SEAL; i++) {
      const row = newPendingEvents(STRANGER, String(i).padStart(256, "0"), [events[0]]);
      await copy.instance.store.transact((tx) => tx.insert(pendingEvents, row));
    }
    await recordSealed(copy, "after");
    assert.equal((await follow(copy.operator)).events.at(-1).orgId, "after");
    assert.deepEqual(await copy.instance.store.take(pendingEvents.primary, 1), []);
  });

  it("builds on no forged seal, and gives out no stranger's key", async () => {
    await using copy = await copyAfter((tx) => tx.put(auditSeals, forged(lines[7].seal, { oldest: 3 })));
    await assert.rejects(recordSealed(copy, null), /not made by this service/);
    assert.equal((await ok(copy.operator.get("/api/audit/seal"))).publicKey, status.publicKey);
    assertNamed(
      await storeFaults(copy.instance),
      "key: seal 3 is signed by a key that is not this store's",
      "excerpt: ",
    );
  });

  it("checks every seal though an old one is copied to the end", async () => {
    await using copy = await copyAfter((tx) => tx.delete(auditEvents, events[4]));
    await copy.instance.store.port.commit([], [{ key: [auditSeals.name, "z"], value: encodeValue(lines[1].seal) }]);
    assertNamed(await storeFaults(copy.instance), `removed: event ${ids[4]} `, "seal: seal z is malformed");
  });

  it("finds strays in every stretch of a log that is longer than one", async () => {
    const strays = [`${ids[0]}x`, `${ids[3]}x`, `${ids[5]}x`];
    await using copy = await copyAfter((tx) =>
      Promise.all(strays.map((id) => tx.put(auditEvents, { ...events[0], id })))
    );
    const search = new StraySearch(copy.instance.store, copy.instance.keyring, 2);
    for (const at of [1, 4, 7]) search.note(lines[at].seal);
    assertNamed(await faultsOf(({ report }) => search.find(report)), ...strays.map((id) => `inserted: event ${id} `));
  });
});

describe("seals", () => {
  it("verify while events are written and sealed", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    await recordSealed(iam, "acme");
    await record(iam, null);
    interpose(kv, "list", ({ start }) => start[0] === auditEvents.name, async () => {
      await recordSealed(iam, "acme");
      await record(iam, null);
    });
    assertNamed(await storeFaults(iam.instance));
  });

  it("go on under a new secret, with both keys vouching, and an instance with the old one steps back", async () => {
    await using old = await startIam();
    await recordSealed(old, null);
    const first = await ok(old.operator.get("/api/audit/seal"));
    const env = { BETTER_AUTH_SECRET: "n".repeat(40), BETTER_AUTH_SECRET_PREVIOUS: SECRETS.BETTER_AUTH_SECRET };
    await using rotated = await startIam({ peerOf: old, env });
    await record(rotated, null);
    await assert.rejects(recordSealed(old, null), /restart this one/);
    await sealPending(rotated.instance);
    await assert.rejects(recordSealed(old, null), /restart this one/);
    await sealPending(rotated.instance);

    assert.equal((await follow(rotated.operator)).events.length, 4);
    assertNamed(await storeFaults(rotated.instance));
    const { publicKey } = await ok(rotated.operator.get("/api/audit/seal"));
    assert.notEqual(publicKey, first.publicKey);
    const lines = await linesFrom(rotated.instance.store);
    for (const key of [first.publicKey, publicKey]) assertNamed(await fileFaults(lines, { key }));
    const unvouched = lines.with(3, { seal: { ...lines[3].seal, handover: null } });
    assertNamed(await fileFaults(unvouched), "key: seal 2 has no right handover");
  });

  it("show in the operator's console, with events that have waited too long", async () => {
    await using iam = await startIam();
    const { browser } = await iam.platformAdmin();
    const page = async () => (await browser.get("/console/operator/audit")).text;
    clock.advance(2 * MINUTE);
    assert.match(await page(), /None yet.*Events since.*Overdue/s);
    await sealPending(iam.instance);
    const { publicKey } = await ok(iam.operator.get("/api/audit/seal"));
    assert.match(await page(), new RegExp(`Number 1,.*Nothing.*${publicKey}`, "s"));
  });

  it("are saved by an export, though an event in it quotes one that never was", async () => {
    await using iam = await startIam();
    await recordSealed(iam, null);
    const { seal } = await ok(iam.operator.get("/api/audit/seal"));
    const userAgent = textOf({ ...seal, number: 99 });
    await ok(
      iam.anonymous.with({ "user-agent": userAgent }).post("/api/auth/sign-in/magic-link", { email: "a@b.test" }),
    );
    await sealPending(iam.instance);
    const lines = await linesFrom(iam.instance.store);
    assert.ok(lines.some((line) => line.userAgent === userAgent));
    const saved = await savedFrom(lines.map((line) => JSON.stringify(line)).join("\n"));
    assert.deepEqual([...saved.keys()], [1, 2]);
    assertNamed(await fileFaults(lines, { saved }));
  });

  it("are exported and checked by the command, in a file with no store and no secret", async () => {
    using folder = temporaryFolder();
    const at = (name) => join(folder.path, name);
    const kv = await openDenoKv(at("iam.sqlite3"));
    await using iam = await startIam({ kv });
    await recordSealed(iam, "acme", null);
    const { text, body: { publicKey } } = await iam.operator.get("/api/audit/seal");
    Deno.writeTextFileSync(at("seal.json"), text);
    async function run(args, env, code, pattern) {
      const { exited, output } = spawnCommand(["audit", ...args], env, folder.path);
      assert.equal((await exited).code, code, output.join("\n"));
      assert.match(output.join("\n"), pattern);
    }
    const store = { DATA_DIR: folder.path };
    await run(["export", "log.gz"], store, 0, /Exported 2 events/);
    const [event] = await iam.instance.store.take(auditEvents.primary, 1);
    await iam.instance.store.transact((tx) => tx.delete(auditEvents, event));
    await Promise.all([
      run(
        ["verify", "log.gz", "--key", publicKey, "--seal", "seal.json"],
        {},
        0,
        /2 events in seals 1 to 1.*Faults: 0/,
      ),
      run(["verify"], { ...store, ...SECRETS }, 1, new RegExp(`removed: event ${event.id}`)),
      run(["verify", "seal.json"], {}, 1, /seal.json: The file does not begin as/),
    ]);
    kv.close();
  });
});
