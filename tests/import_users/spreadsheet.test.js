import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { Store } from "../../kv/store.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { organizationTallies } from "../../lib/organizations/resources/tallies.ts";
import { contentsOf } from "../data/files.js";
import { ok, refused } from "../support/client.js";
import { startIam } from "../support/iam.js";
import {
  assertFindings,
  auditEvents,
  BCRYPT,
  csv,
  imported,
  membersOf,
  OLD_PASSWORD,
  runImport,
  storedUser,
  trySignIn,
} from "./support.js";

const crowd = (count) =>
  csv(...Array.from({ length: count }, (_, i) => ({
    email: `u${i}@example.com`,
    password_hash: BCRYPT,
    organization: `org-${i % 3}`,
    roles: i >= count - 3 ? "owner" : "member",
  })));

/** The service's instance on a port whose commits first pass through `beforeCommit`. */
function through({ instance }, beforeCommit, options) {
  const { port } = instance.store;
  const commit = async (...request) => (await beforeCommit(), await port.commit(...request));
  return { instance: { ...instance, store: new Store({ ...port, commit }, options) } };
}

describe("importing a spreadsheet", () => {
  it("makes organizations, joins existing ones, and takes a user from several rows", async () => {
    await using iam = await startIam();
    const existing = await iam.createOrganization();
    const invitations = `/api/nno/organizations/${existing.id}/invitations`;
    await ok(existing.owner.post("/api/auth/organization/invite-member", { email: "bob@example.com", role: "admin" }));
    const bob = { email: "bob@example.com", name: "Bob", password_hash: BCRYPT };
    const result = await imported(iam, {
      "a.csv": csv(
        { ...bob, organization: "acme", roles: "Admin, billing" },
        { email: "ann@example.com", organization: "acme", roles: "owner" },
        { ...bob, organization: existing.slug },
      ),
    });
    assertFindings(result, /:2 note acme: .*no permissions for the roles billing/);
    assert.deepEqual(await membersOf(iam, "acme"), ["ann@example.com owner", "bob@example.com admin,billing"]);
    assert.deepEqual(await membersOf(iam, existing.slug), ["bob@example.com member", `${existing.owner.email} owner`]);
    assert.deepEqual((await iam.operator.all(invitations)).filter(({ status }) => status === "pending"), []);
    await iam.signIn(bob.email, OLD_PASSWORD);
    assert.equal((await storedUser(iam, bob.email)).emailVerified, false);
  });

  it("refuses each bad row whole, with its line and reason, and takes the good ones", async () => {
    await using iam = await startIam();
    const existing = await iam.createOrganization();
    await ok(iam.operator.post("/api/nno/bootstrap", { email: "root@example.com" }));
    const rows = [
      [{ email: "ann@example.com", id: "1", shoe_size: "40" }, /lost shoesize: this column is not read/],
      [{ email: "ANN@example.com" }, /refused .*same address as at a.csv:2/],
      [{ email: "b@example.com", id: "1", password_hash: BCRYPT }, /refused .*same id as at a.csv:2/],
      [{ email: "c@localhost" }, /refused c@localhost: the email address is not/],
      [{ name: "Nobody" }, /refused : it has no email address/],
      [{ email: "d@example.com", disabled: "maybe" }, /refused .*disabled "maybe" is neither/],
      [{ email: "e@example.com", disabled: BCRYPT }, /refused .*disabled is neither/],
      [{ email: "f@example.com", id: "1.23E+17" }, /refused .*spreadsheet has made a number/],
      [{ email: "g@example.com", id: "../x" }, /refused .*an id is/],
      [{ email: "h@example.com", organization: "ownerless" }, /refused .*needs an owner/],
      [{ email: "i@example.com", organization: existing.slug, roles: "typo" }, /refused .*has no role typo/],
      [{ email: "j@example.com", organization: "nno", roles: "owner" }, /refused .*operator organization/],
      [{ email: existing.owner.email, password_hash: BCRYPT }, /refused .*this address exists/],
      [{ email: "k@example.com", id: existing.owner.id, password_hash: BCRYPT }, /refused .*this id exists/],
    ];
    const before = await storedUser(iam, existing.owner.email);
    const result = await imported(iam, { "a.csv": csv(...rows.map(([row]) => row)) });
    assertFindings(result, ...rows.map(([, finding], i) => new RegExp(`^a.csv:${i + 2} ${finding.source}`)));
    assert.deepEqual(result.imported, { user: 1 });
    assert.deepEqual(await storedUser(iam, existing.owner.email), before);
    for (const email of ["ann@example.com", existing.owner.email]) await refused(trySignIn(iam, email), 401);
  });

  it("gives no rank by renaming a role", async () => {
    await using iam = await startIam();
    const files = { "a.csv": csv({ email: "ann@example.com", organization: "acme", roles: "owner?" }) };
    assertFindings(await imported(iam, files), /becomes "imported-owner"/, /refused .*needs an owner/);
  });

  it("stops at an organization's limit of members", async () => {
    await using iam = await startIam();
    const { id, slug: organization } = await iam.createOrganization();
    await iam.instance.store.transact(async (tx) =>
      tx.put(organizationTallies, { ...await tx.get(organizationTallies, id), members: 99_999 })
    );
    const files = { "a.csv": csv(...["a", "b"].map((id) => ({ id, email: `${id}@example.com`, organization }))) };
    assertFindings(await runImport(iam, files, { dryRun: true }), /:3 refused .*limit is 100000 members/);
  });

  it("writes nothing in a dry run, and is audited otherwise", async () => {
    await using iam = await startIam();
    const before = await contentsOf(iam.instance.store);
    await runImport(iam, { "a.csv": crowd(4) }, { dryRun: true });
    assert.deepEqual(await contentsOf(iam.instance.store), before);

    await runImport(iam, { "a.csv": `${crowd(4)}no address,,,\n` });
    const events = await auditEvents(iam);
    assert.equal(new Set(events.map(({ requestId, actor }) => requestId + actor.type)).size, 1);
    const counts = Object.entries(Object.groupBy(events, ({ type }) => type)).map(([type, all]) => [type, all.length]);
    assert.deepEqual(Object.fromEntries(counts), {
      "user-import.started": 1,
      "user.created": 4,
      "organization.created": 3,
      "member.added": 4,
      "user-import.finished": 1,
    });
    assert.deepEqual(events.at(-1).details, { format: "csv", users: 4, refused: 1, lost: 0 });
  });

  it("finishes after being stopped at any commit, and doubles nothing", async () => {
    const files = { "a.csv": crowd(14) };
    for (let allowed = 1, stopped = true; stopped; allowed++) {
      await using iam = await startIam();
      let commits = 0;
      const dying = through(iam, () => assert.ok(commits++ < allowed, "stopped"));
      stopped = await runImport(dying, files).then(
        () => false,
        ({ message }) => assert.equal(message, "stopped") ?? true,
      );
      assert.ok(stopped || allowed > 5);
      assertFindings(await imported(iam, files));
      for (
        const [type, count] of Object.entries({ "user.created": 14, "member.added": 14, "organization.created": 3 })
      ) {
        assert.equal((await auditEvents(iam, `type=${type}`)).length, count);
      }
      assert.equal((await storedUser(iam, "u0@example.com")).awaitsImport, undefined);
    }
  });

  it("refuses only the user whose address is taken while it runs", async () => {
    await using iam = await startIam();
    let signedUp;
    const result = await runImport(through(iam, () => signedUp ??= iam.signInByMagicLink("u1@example.com")), {
      "a.csv": crowd(9),
    });
    assertFindings(result, /:3 refused u1@example.com: the user: .*address exists/);
    assert.equal(result.imported.user, 8);
    await refused(trySignIn(iam, "u1@example.com"), 401);
  });

  it("gives an id to one user when two imports want it at once", async () => {
    await using iam = await startIam();
    const file = csv(...Array.from({ length: 8 }, (_, id) => ({ id, email: `a${id}@example.com` })));
    let commits = 0;
    const overtaken = through(iam, () => ++commits === 2 && runImport(iam, { file: "id,email\n7,b@example.com" }));
    assertFindings(await runImport(overtaken, { file }), /:9 refused a7@example.com: .*id: belongs to another user/);
    assert.equal((await storedUser(iam, "b@example.com")).id, "7");
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  });

  it("fills its commits as far as the back end allows", async () => {
    await using iam = await startIam();
    let commits = 0;
    const result = await imported(through(iam, () => commits++, { bulk: true }), { "a.csv": crowd(150) });
    assert.deepEqual(result.imported, { user: 150, password: 150, organization: 3, membership: 150 });
    assert.ok(commits < (iam.instance.store.port.mostChecks ? 20 : 90), `${commits} commits`);
  });
});
