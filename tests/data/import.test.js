import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { before, describe, it } from "node:test";
import { Store } from "../../kv/store.ts";
import { importStore } from "../../lib/backup/import.ts";
import { users } from "../../lib/users/resources/users.ts";
import { ok, refused } from "../support/client.js";
import { SECRETS } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";
import { startKvConnect } from "../support/kv_connect.js";
import { contentsOf, emptyStore, exportText, importText } from "./files.js";

const OTHER_SECRET = "another-secret-0123456789-abcdefghijklm";

describe("import", () => {
  const iam = useIam();
  let text, lines, original, owner;

  before(async () => {
    ({ owner } = await iam.createOrganization());
    await ok(owner.patch("/api/auth/profile", { name: "Zoë 山田 😀" }));
    await iam.cliLogin(owner);
    await iam.sweep();
    text = await exportText(iam.instance.store);
    lines = text.trimEnd().split("\n");
    original = await contentsOf(iam.instance.store);
  });

  const SAME = {
    "as it was written": () => text,
    "with CRLF": () => text.replaceAll("\n", "\r\n"),
    "with CR alone": () => text.replaceAll("\n", "\r"),
    "with a byte-order mark": () => "\ufeff" + text,
    "without its last newline": () => text.trimEnd(),
    "with blank lines": () => text.replaceAll("\n", "\n\n"),
    "in UTF-16": () => Buffer.from("\ufeff" + text, "utf16le"),
    "in big-endian UTF-16": () => Buffer.from("\ufeff" + text, "utf16le").swap16(),
  };
  for (const [how, variant] of Object.entries(SAME)) {
    it(`rebuilds every key and value from a file ${how}`, async () => {
      using store = await emptyStore();
      const notes = [];
      await importText(store, variant(), { note: (line) => notes.push(line) });
      assert.deepEqual(await contentsOf(store), original);
      assert.deepEqual(notes, []);
    });
  }

  const REFUSED = [
    ["nothing", /is empty/, () => ""],
    ["another kind of file", /no export/, () => "name,email\nAnn,ann@example.com\n"],
    ["one endless line", /too long/, () => "x".repeat(1_100_000)],
    ["a header alone", /cut short/, () => lines[0]],
    ["a file cut at a line end", /cut short/, () => lines.slice(0, -1).join("\n")],
    ["a file cut inside a line", /cut short/, () => text.slice(0, -10)],
    ["a line added at the end", /added to/, () => text + lines[2]],
    ["a line taken out", /altered/, () => lines.toSpliced(3, 1).join("\n")],
    ["two lines swapped", /altered/, () => lines.with(2, lines[3]).with(3, lines[2]).join("\n")],
    ["a changed role", /altered/, () => text.replace('"role":"user"', '"role":"platform-admin"')],
    ["a changed header", /altered/, () => text.replace('"startedAt":"2', '"startedAt":"1')],
    ["two exports in one file", /altered/, () => text + text],
    ["a newer format", /format 99.*upgrade/, () => text.replace(/"format":\d+/, '"format":99')],
  ];
  for (const [what, message, variant] of REFUSED) {
    it(`refuses ${what}, and writes nothing`, async () => {
      using store = await emptyStore();
      await assert.rejects(importText(store, variant()), message);
      assert.deepEqual(await contentsOf(store), {});
    });
  }

  it("refuses a wrong secret by name, and takes the right one as the previous secret", async () => {
    using store = await emptyStore();
    await assert.rejects(importText(store, text, { secrets: [OTHER_SECRET] }), /BETTER_AUTH_SECRET is not the one/);
    assert.deepEqual(await contentsOf(store), {});

    await importText(store, text, { secrets: [OTHER_SECRET, SECRETS.BETTER_AUTH_SECRET] });
    const env = { BETTER_AUTH_SECRET: OTHER_SECRET, BETTER_AUTH_SECRET_PREVIOUS: SECRETS.BETTER_AUTH_SECRET };
    await using moved = await startIam({ kv: store.port, env });
    await ok(owner.browser.at(moved).get("/api/nno/session"));
  });

  it("never replaces a store that has users", async () => {
    await assert.rejects(importText(iam.instance.store, text, { replaceUnused: true }), /not empty.*new DATA_DIR/);
    assert.deepEqual(await contentsOf(iam.instance.store), original);
  });

  it("replaces a store that a server has only been started on, when told to", async () => {
    using store = await emptyStore();
    {
      await using idle = await startIam({
        kv: store.port,
        env: { BETTER_AUTH_SECRET: OTHER_SECRET, RATE_LIMIT: "on" },
      });
      await ok(idle.anonymous.get("/.well-known/jwks.json"));
      await refused(idle.anonymous.post("/api/auth/sign-in/email", { email: owner.email, password: "a guess" }), 401);
    }
    await assert.rejects(importText(store, text), /server has been started.*--replace-unused/);
    await importText(store, text, { replaceUnused: true });
    assert.deepEqual(await contentsOf(store), original);
  });

  it("is never served after dying at any commit, and can be run again", async () => {
    for (let allowed = 1;; allowed++) {
      using store = await emptyStore();
      let commits = 0;
      const commit = (...args) => commits++ < allowed ? store.port.commit(...args) : Promise.reject(new Error("died"));
      const died = await importText(new Store({ ...store.port, commit }), text).then(() => false, () => true);
      if (!died) return assert.ok(allowed > 2);
      await assert.rejects(startIam({ kv: store.port }), /import into this store has not finished/);
      await store.transact((tx) => tx.put(users, { id: "left-over", email: "left@example.com" }));
      await importText(store, text);
      assert.deepEqual(await contentsOf(store), original);
    }
  });

  it("is never served when the file changes after it was authenticated", async () => {
    using store = await emptyStore();
    const readings = [text, text.replace('"role":"user"', '"role":"platform-admin"')];
    const source = () => new Blob([readings.shift()]).stream();
    await assert.rejects(importStore(store, source, { secrets: [SECRETS.BETTER_AUTH_SECRET] }), /altered/);
    await assert.rejects(startIam({ kv: store.port }), /has not finished/);
  });

  it("stops when a second import takes the store over", async () => {
    using store = await emptyStore();
    let commits = 0;
    const commit = async (...args) => {
      if (++commits === 2) await importText(store, text);
      return await store.port.commit(...args);
    };
    await assert.rejects(importText(new Store({ ...store.port, commit }), text), /Another import/);
    assert.deepEqual(await contentsOf(store), original);
  });

  it("survives a lost acknowledgement of each of its commits", async () => {
    await using remote = startKvConnect();
    const store = new Store(await remote.openPort(30_000));
    const seen = new Set();
    remote.dropsAcknowledgement = ({ checks, sets }) => {
      const id = JSON.stringify([checks, sets, remote.droppedAcknowledgements > 0]);
      return !seen.has(id) && !!seen.add(id);
    };
    await importText(store, text);
    assert.ok(remote.droppedAcknowledgements >= 3);
    assert.deepEqual(await contentsOf(store), original);
  });

  it("splits records of the largest size over as many commits as they need", async () => {
    await using big = await startIam();
    for (let i = 0; i < 40; i++) {
      const user = { id: `user${i}`, email: `${i}@example.com`, name: "é".repeat(32_000) };
      await big.instance.store.transact((tx) => tx.insert(users, user));
    }
    using store = await emptyStore();
    await importText(store, await exportText(big.instance.store));
    assert.deepEqual(await contentsOf(store), await contentsOf(big.instance.store));
  });
});
