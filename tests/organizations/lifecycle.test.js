import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { atOnce, ok, refused } from "../support/client.js";
import { unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";

describe("creating, finding and deleting organizations", () => {
  const iam = useIam();
  const create = (body) => iam.operator.post("/api/nno/organizations", { name: "Acme", slug: unique("org"), ...body });
  const lookUp = (slug, by = iam.operator) => by.get(`/api/nno/organizations/${slug}`);

  const ROUTES = [
    (user, body) => create({ ownerId: user.id, ...body }),
    (user, body) => user.browser.post("/api/nno/org-setup", { name: "Acme", ...body }),
    (user, body) => user.post("/api/auth/organization/create", { name: "Acme", ...body }),
  ];

  it("lets an operator create one for an owner", async () => {
    const owner = await iam.signInByMagicLink();
    const made = await ok(
      create({ name: " Acme Ltd ", slug: "acme", ownerId: owner.id, platformId: "k3m9p2xw7q" }),
      201,
    );
    const { id, createdAt, ...rest } = made;
    assert.deepEqual(rest, {
      name: "Acme Ltd",
      slug: "acme",
      orgType: "tenant",
      platformId: "k3m9p2xw7q",
      status: "active",
    });
    assert.equal(new Date(createdAt).toISOString(), createdAt);
    assert.deepEqual(await ok(lookUp("acme", owner)), made);
    assert.equal((await ok(owner.get(`/api/nno/session?orgId=${id}`))).role, "owner");
  });

  it("answers 404 for an unknown owner, and leaves the slug and platform id free", async () => {
    const wanted = { slug: "wanted", platformId: "wanted" };
    assert.match((await refused(create({ ...wanted, ownerId: "unknown" }), 404)).message, /^ownerId: /);
    await ok(create({ ...wanted, ownerId: (await iam.signInByMagicLink()).id }), 201);
  });

  it("names the slug, platform id or operator type that is taken", async () => {
    const { id: ownerId } = await iam.signInByMagicLink();
    const first = { slug: "first", platformId: "first", orgType: "nno-operator" };
    await ok(create({ ownerId, ...first }));
    for (const [field, value] of Object.entries(first)) {
      const { details } = await refused(create({ ownerId, [field]: value }), 409, "CONFLICT");
      assert.equal(details.issues[0].field, field);
    }
  });

  it("holds every route to one rule for slugs, and keeps nno for the operator", async () => {
    const { owner } = await iam.createOrganization();
    const rename = (user, data) => user.post("/api/auth/organization/update", { data });
    const checkSlug = (user, body) => user.post("/api/auth/organization/check-slug", body);
    for (const route of [...ROUTES, rename, checkSlug]) {
      for (const slug of ["", "Acme", "a b", "a_b", "é", "a/b", "s".repeat(64), "s".repeat(5000)]) {
        assert.match((await refused(route(owner, { slug }), 400)).message, /slug: /);
      }
      await refused(route(owner, { slug: "nno" }), 409, "CONFLICT");
    }
  });

  it("makes one organization of a slug asked for 20 times at once, by any mix of routes", async () => {
    const users = await atOnce(() => iam.signInByMagicLink());
    for (const mix of [ROUTES, ...ROUTES.map((route) => [route])]) {
      const slug = unique("contested");
      const answers = await atOnce((i) => mix[i % mix.length](users[i], { slug }));
      const winners = users.filter((_, i) => answers[i].status < 300);
      assert.equal(winners.length, 1);
      assert.equal(answers.filter(({ status }) => status === 400 || status === 409).length, 19);
      const members = await iam.operator.all(`/api/nno/organizations/${(await ok(lookUp(slug))).id}/members`);
      assert.deepEqual(members.map(({ userId }) => userId), [winners[0].id]);
    }
  });

  it("gives a slug to one of 20 organizations that rename to it at once", async () => {
    const organizations = await atOnce(() => iam.createOrganization());
    const answers = await atOnce((i) =>
      organizations[i].owner.post("/api/auth/organization/update", { data: { slug: "prize" } })
    );
    const winners = organizations.filter((_, i) => answers[i].status === 200);
    assert.deepEqual(winners.map(({ id }) => id), [(await ok(lookUp("prize"))).id]);
    await refused(lookUp(winners[0].slug), 404);
  });

  it("ignores the fields that no user can set", async () => {
    const [user, victim] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const roles = [{ role: "member", permissions: ["*"] }];
    const forged = { id: "chosen", orgType: "nno-operator", platformId: "chosen", status: "suspended", roles };
    for (const route of ROUTES.slice(1)) {
      const slug = unique("org");
      await ok(route(user, { slug, userId: victim.id, ownerId: victim.id, ...forged }));
      await ok(user.post("/api/auth/organization/update", { data: { name: "Renamed", ...forged } }));
      const { id, name, orgType, platformId, status } = await ok(lookUp(slug, user));
      assert.deepEqual([name, orgType, status], ["Renamed", "tenant", "active"]);
      assert.ok(id !== "chosen" && platformId !== "chosen");
      assert.deepEqual((await ok(user.get("/api/nno/session"))).permissions, ["*"]);
    }
    assert.deepEqual(await ok(victim.get("/api/auth/organization/list")), []);
  });

  it("refuses metadata that is too large or that Better Auth could not read back", async () => {
    const { owner } = await iam.createOrganization();
    for (
      const metadata of [`{"a":"${"m".repeat(9000)}"}`, '{"a":[{"__proto__":1}]}', '{"constructor":{"prototype":1}}']
    ) {
      const fields = `{"name":"Acme","slug":"with-metadata","metadata":${metadata}}`;
      for (const [route, body] of [["create", fields], ["update", `{"data":${fields}}`]]) {
        assert.match((await refused(owner.post(`/api/auth/organization/${route}`, body), 400)).message, /metadata: /);
      }
    }
  });

  it("shows one by its slug to members and services, and tells only services that a slug is unknown", async () => {
    const [org, gateway] = [await iam.createOrganization(), await iam.serviceToken()];
    for (const caller of [await iam.addMember(org), gateway]) {
      assert.equal((await ok(lookUp(org.slug, caller))).id, org.id);
    }
    const outsider = await iam.signInByMagicLink();
    for (const slug of [org.slug, "unknown"]) await refused(lookUp(slug, outsider), 403, "FORBIDDEN");
    await refused(lookUp("unknown", gateway), 404, "NOT_FOUND");
  });

  it("lists each once for an operator, in the order of their slugs", async () => {
    const made = await atOnce(() => iam.createOrganization(), 5);
    const slugs = (await iam.operator.all("/api/nno/organizations?limit=2")).map(({ slug }) => slug);
    assert.deepEqual(slugs, [...new Set(slugs)].sort());
    assert.ok(made.every(({ slug }) => slugs.includes(slug)));
  });

  it("lets only an owner delete one, which ends its memberships and frees its slug", async () => {
    const org = await iam.createOrganization();
    const admin = await iam.addMember(org, ["admin"]);
    const remove = (user) => user.post("/api/auth/organization/delete", { organizationId: org.id });
    await refused(remove(admin), 403);
    await ok(remove(org.owner));

    assert.equal((await ok(admin.get("/api/nno/session"))).tenant, null);
    assert.deepEqual(await ok(admin.get("/api/auth/organization/list")), []);
    await ok(create({ slug: org.slug, platformId: org.platformId, ownerId: org.owner.id }), 201);
    await refused(lookUp(org.slug, admin), 403);
  });
});
