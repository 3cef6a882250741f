// The store file in the fixture was written by the release of format 1 (commit f50c3b4). Never make it again.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { gunzipSync } from "node:zlib";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { ensureFormat } from "../../kv/format.ts";
import { fenced, STOP_WITHIN_MS } from "../../kv/format_fence.ts";
import { loadKeyring } from "../../kv/keyring.ts";
import { meta } from "../../kv/meta.ts";
import { Store } from "../../kv/store.ts";
import { encodeValue } from "../../kv/values.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { jobs } from "../../lib/core/resources/jobs.ts";
import { FORMAT_VERSION, MIGRATIONS } from "../../lib/migrations/migrations.ts";
import { members } from "../../lib/organizations/resources/members.ts";
import { MINUTE } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";
import { spawnDeno, startProcess, temporaryFolder } from "../support/process.js";
import { contentsOf, exportText } from "./files.js";
import credentials from "./fixtures/format-1-store.credentials.json" with { type: "json" };

const { env, madeAt, orgId, deletedOrgId, ann, bob, dan } = credentials;

function oldFolder() {
  const folder = temporaryFolder();
  const file = join(folder.path, "iam.sqlite3");
  writeFileSync(file, gunzipSync(readFileSync(new URL("fixtures/format-1-store.sqlite3.gz", import.meta.url))));
  clock.advance(Date.parse(madeAt) + MINUTE - clock.now());
  return { ...folder, file };
}

async function open(file) {
  const port = await openDenoKv(file);
  return { ...port, [Symbol.dispose]: port.close };
}

async function assertOpensWhole(kv) {
  await using iam = await startIam({ kv, env });
  const { store } = iam.instance;
  assert.deepEqual((await verifyStore(store)).problems, []);
  assert.equal((await store.take(members.primary, 10, { prefix: [deletedOrgId] })).length, 6);
  await iam.sweep();
  assert.deepEqual([
    await store.take(members.primary, 1, { prefix: [deletedOrgId] }),
    await store.take(jobs.primary, 1),
  ], [[], []]);
  assert.deepEqual(iam.mail.attempts.map(({ to, key }) => [to, key]), [["dan@example.com", dan.mailKey]]);

  for (const token of [ann.token, ann.apiKey, ann.accessToken]) {
    assert.equal((await ok(iam.bearer(token).get("/api/nno/session"))).tenant.id, orgId);
  }
  await ok(iam.refresh(ann.refreshToken));
  await iam.signIn(ann.email);
  await ok(iam.anonymous.get(`/api/auth/magic-link/verify?token=${ann.magicLink}`), 200);
  const reset = (token) => iam.anonymous.post("/api/auth/reset-password", { token, newPassword: PASSWORD });
  await refused(reset(bob.deadReset), 400, "INVALID_TOKEN");
  await ok(reset(bob.liveReset));

  const invitee = await iam.signInByMagicLink("dan@example.com");
  const [{ id }] = await ok(invitee.get("/api/auth/organization/list-user-invitations"));
  assert.equal(id, dan.invitationId);
  await ok(invitee.post("/api/auth/organization/accept-invitation", { invitationId: id }));
  assert.deepEqual((await verifyStore(store)).problems, []);
}

describe("a store of format 1", () => {
  it("is migrated at the start, with its queued mail, its unfinished cleanup and its credentials", async () => {
    using folder = oldFolder();
    using kv = await open(folder.file);
    await assertOpensWhole(kv);
  });

  it("comes out the same when every commit of the migration is the last of its run, or when two run at once", async () => {
    const outcomes = [];
    for (const way of ["whole", "interrupted", "twice at once"]) {
      using folder = oldFolder();
      using kv = await open(folder.file);
      const openKeyring = () => loadKeyring(new Store(kv), env.BETTER_AUTH_SECRET);
      const migrate = (port) => ensureFormat(new Store(port), MIGRATIONS, openKeyring);
      if (way === "twice at once") await Promise.all([migrate(kv), migrate(kv)]);
      let runs = 0;
      for (let done = false; !done; runs++) {
        let commits = way === "interrupted" ? 1 : Infinity;
        const commit = (...given) =>
          commits-- > 0 ? kv.commit(...given) : Promise.reject(new StoreUnavailableError("Down"));
        done = await migrate({ ...kv, commit }).then(
          () => true,
          (error) => (assert.equal(error.message, "Down"), false),
        );
      }
      assert.ok(way !== "interrupted" || runs > 6, `${runs} runs`);
      // A job is stamped with the time of its migration.
      const keys = Object.entries(await contentsOf(new Store(kv))).map(([key, value]) =>
        key.startsWith("job") ? key.split("/")[0] : [key, value]
      );
      outcomes.push(keys);
    }
    assert.deepEqual(outcomes.slice(1), [outcomes[0], outcomes[0]]);
  });

  it("opens whole after a kill in mid-migration, and until then is neither exported nor open to the old release", async () => {
    using folder = oldFolder();
    const { signal } = await spawnDeno([
      "run",
      "-A",
      "tests/data/killed_migration.js",
      folder.file,
      String(clock.now()),
    ]).exited;
    assert.equal(signal, "SIGKILL");
    using kv = await open(folder.file);
    await assert.rejects(exportText(new Store(kv)), /migration of the store has not finished/);
    await assert.rejects(ensureFormat(new Store(kv), []), /format 2, and this release reads up to 1/);
    await assertOpensWhole(kv);
  });
});

describe("a store whose format passes an instance's", () => {
  const raiseFormat = (port) =>
    new Store(port).transact((tx) => tx.put(meta, { name: "format", value: FORMAT_VERSION + 1 }));

  it("ends the process, which says why", async () => {
    using folder = temporaryFolder();
    await using old = await startProcess({ env: { DATA_DIR: folder.path } });
    using kv = await open(join(folder.path, "iam.sqlite3"));
    await raiseFormat(kv);
    assert.equal((await old.exited).code, 1);
    assert.match(old.output.join("\n"), /has format 3, and this release reads up to 2/);
  });

  it("takes no read or write from an instance that was paused meanwhile", async () => {
    for (
      const request of [
        (user) => user.get("/api/nno/session"),
        (user) => user.patch("/api/auth/profile", { name: "N" }),
      ]
    ) {
      using kv = await openFailingKv();
      const passed = [];
      await using iam = await startIam({ kv: fenced(kv, FORMAT_VERSION, (error) => passed.push(error)) });
      const user = await iam.signInByMagicLink();
      await iam.sweep();
      await raiseFormat(kv);
      clock.advance(STOP_WITHIN_MS);
      const before = await contentsOf(new Store(kv));
      await refused(request(user), 503);
      await assert.rejects(iam.instance.store.port.commit([], [{ key: ["late"], value: encodeValue(1) }]), /format 3/);
      assert.deepEqual([passed.length, await contentsOf(new Store(kv))], [1, before]);
    }
  });

  it("is changed by the newer release only when the older instances have had time to stop", async () => {
    using kv = await openFailingKv();
    const store = new Store(kv);
    await ensureFormat(store, MIGRATIONS);
    const steps = [];
    const migration = ensureFormat(store, [...MIGRATIONS, () => steps.push("migrated")], null, {
      olderInstancesStopWithinMs: 50,
      onMigrate: () => setTimeout(() => steps.push("waited"), 25),
    });
    await migration;
    assert.deepEqual(steps, ["waited", "migrated"]);
  });
});
