import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { startProcess, temporaryFolder } from "../support/process.js";

const bootstrap = (iam, email) => iam.operator.post("/api/nno/bootstrap", email && { email });

describe("bootstrap", () => {
  it("makes an unknown address an operator without a password, who signs in by magic link", async () => {
    await using iam = await startIam();
    const { orgId, slug, ownerId } = await ok(bootstrap(iam, " Root@Example.com "), 201);
    assert.equal(slug, "nno");
    const email = "root@example.com";
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email, password: PASSWORD }), 401);
    await refused(iam.anonymous.post("/api/auth/sign-up/email", { email, name: "X", password: PASSWORD }), 422);

    const root = await iam.signInByMagicLink(email);
    const { userId, role, tenant } = await ok(root.get("/api/nno/session"));
    assert.deepEqual([userId, role], [ownerId, "platform-admin"]);
    assert.deepEqual([tenant.id, tenant.orgType, tenant.roles], [orgId, "nno-operator", ["owner"]]);
    await ok(root.get("/api/nno/users"));
    const events = await iam.operator.all("/api/audit/events?type=user.role-changed");
    assert.deepEqual(events.map(({ userId, actor }) => [userId, actor.type]), [[ownerId, "operator"]]);
  });

  it("falls back on BOOTSTRAP_EMAIL, and says so when there is no address at all", async () => {
    await using bare = await startIam();
    assert.match((await refused(bootstrap(bare), 400, "VALIDATION_ERROR")).message, /email.*BOOTSTRAP_EMAIL/);
    await using iam = await startIam({ env: { BOOTSTRAP_EMAIL: "Root@Example.com" } });
    const user = await iam.signInByMagicLink("root@example.com");
    assert.equal((await ok(bootstrap(iam), 201)).ownerId, user.id);
    assert.equal((await ok(user.get("/api/nno/session"))).role, "platform-admin");
  });

  it("changes nothing when it is called again, whatever the address", async () => {
    await using iam = await startIam();
    const first = await ok(bootstrap(iam, "root@example.com"), 201);
    await ok(iam.operator.patch(`/api/nno/users/${first.ownerId}`, { role: "user" }));
    const state = () => Promise.all(["/api/nno/users", "/api/audit/events"].map((path) => iam.operator.all(path)));
    const before = await state();
    for (const email of ["root@example.com", "other@example.com", undefined]) {
      assert.deepEqual(await ok(bootstrap(iam, email), 200), first);
    }
    assert.deepEqual(await state(), before);
  });

  it("makes one operator of calls at once with several addresses on two instances", async () => {
    await using iam = await startIam();
    await using peer = await startIam({ peerOf: iam });
    const answers = await atOnce((i) => bootstrap(i % 2 ? iam : peer, `root${i % 5}@example.com`));
    assert.deepEqual(statusCounts(answers), { 200: 19, 201: 1 });
    assert.equal(new Set(answers.map(({ text }) => text)).size, 1);
    assert.deepEqual((await iam.operator.all("/api/nno/users")).map(({ id }) => id), [answers[0].body.ownerId]);
  });

  it("refuses an unverified or a disabled user, and can still be done afterwards", async () => {
    await using iam = await startIam();
    const squatter = await iam.signUp();
    await refused(bootstrap(iam, squatter.email), 409, "EMAIL_NOT_VERIFIED");
    assert.equal((await ok(squatter.get("/api/nno/session"))).role, "user");
    const disabled = await iam.signInByMagicLink();
    await ok(iam.operator.patch(`/api/nno/users/${disabled.id}`, { disabled: true }));
    await refused(bootstrap(iam, disabled.email), 409, "CONFLICT");

    await iam.signInByMagicLink(squatter.email);
    await ok(bootstrap(iam, squatter.email), 201);
    await refused(squatter.get("/api/nno/users"), 401);
  });

  it("keeps the slug nno, and the operator organization, from every other route", async () => {
    await using iam = await startIam();
    const { owner } = await iam.createOrganization();
    const nno = { name: "NNO", slug: "nno", ownerId: owner.id };
    await refused(owner.post("/api/auth/organization/create", nno), 409);
    await refused(owner.post("/api/auth/organization/update", { data: { slug: "nno" } }), 409);
    await refused(iam.operator.post("/api/nno/organizations", nno), 409);

    const { orgId: organizationId } = await ok(bootstrap(iam, owner.email), 201);
    await refused(iam.operator.post("/api/nno/organizations", { ...nno, slug: "two", orgType: "nno-operator" }), 409);
    await refused(owner.post("/api/auth/organization/delete", { organizationId }), 403);
    await refused(owner.post("/api/auth/organization/update", { organizationId, data: { slug: "moved" } }), 403);
  });

  it("is named in the start-up output until it has been done", async () => {
    using folder = temporaryFolder();
    const env = { DATA_DIR: folder.path };
    await using first = await startProcess({ env });
    await ok(bootstrap(first, "root@example.com"), 201);
    await first.kill("SIGTERM");
    assert.match(first.output.join("\n"), /bootstrap you@example\.com/);

    await using second = await startProcess({ env });
    await ok(bootstrap(second), 200);
    await second.kill("SIGTERM");
    assert.doesNotMatch(second.output.join("\n"), /bootstrap you@/);
  });
});
