import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { useIam } from "../support/iam.js";

describe("organizations that an operator creates", () => {
  const iam = useIam();
  const create = (body) => iam.operator.post("/api/nno/organizations", { name: "Acme", ...body });

  it("belong to the owner who is named, and are found by slug", async () => {
    const owner = await iam.signInByMagicLink();
    const created = await ok(create({ slug: "acme", ownerId: owner.id, platformId: "p-1" }), 201);
    const { id, createdAt, ...rest } = created;
    assert.deepEqual(rest, { name: "Acme", slug: "acme", orgType: "tenant", platformId: "p-1", status: "active" });
    assert.equal(new Date(createdAt).toISOString(), createdAt);
    assert.deepEqual(await ok(owner.get("/api/nno/organizations/acme")), created);
    assert.deepEqual((await ok(owner.get(`/api/nno/session?orgId=${id}`))).tenant.roles, ["owner"]);
  });

  it("leave the slug free when the owner is unknown", async () => {
    await refused(create({ slug: "orphan", ownerId: "nobody" }), 404, "NOT_FOUND");
    await refused(create({ slug: "orphan", ownerId: "x".repeat(5000) }), 400, "VALIDATION_ERROR");
    const { id: ownerId } = await iam.signInByMagicLink();
    assert.equal((await ok(create({ slug: "orphan", ownerId }), 201)).platformId, null);
  });

  it("never share a platform id", async () => {
    const { id: ownerId } = await iam.signInByMagicLink();
    const answers = await atOnce((i) => create({ slug: `shared-${i}`, ownerId, platformId: "shared" }));
    assert.deepEqual(statusCounts(answers), { 201: 1, 409: 19 });
    assert.match(answers.find(({ status }) => status === 409).body.error.message, /^platformId/);
  });

  it("do not tell a user whether a slug exists", async () => {
    const [{ slug }, stranger] = [await iam.createOrganization(), await iam.signInByMagicLink()];
    const known = await refused(stranger.get(`/api/nno/organizations/${slug}`), 403);
    assert.equal((await refused(stranger.get("/api/nno/organizations/unknown"), 403)).message, known.message);
    await refused((await iam.serviceToken()).get("/api/nno/organizations/unknown"), 404);
  });

  it("give up their slug and platform id when they are deleted", async () => {
    const { id, slug, platformId, owner } = await iam.createOrganization();
    await ok(owner.post("/api/auth/organization/delete", { organizationId: id }));
    await refused(iam.operator.post("/internal/platform-status", { platformId, status: "suspended" }), 404);
    assert.notEqual((await ok(create({ slug, platformId, ownerId: owner.id }), 201)).id, id);
  });
});
