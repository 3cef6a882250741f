import assert from "node:assert/strict";
import { after, describe, it } from "node:test";
import { createLocalJWKSet, jwtVerify } from "jose";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { unique } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";
import { startRegistry } from "../support/registry.js";
import { holdTimeouts } from "../support/timeouts.js";

const setUp = (user, slug, name = "Acme") => user.browser.post("/api/nno/org-setup", { name, slug });

async function assertNoOrganization(iam, user, slug) {
  await refused(iam.operator.get(`/api/nno/organizations/${slug}`), 404);
  assert.deepEqual(await ok(user.get("/api/auth/organization/list")), []);
  assert.equal((await ok(user.get("/api/nno/session"))).tenant, null);
}

describe("org-setup without a Registry", () => {
  const iam = useIam();

  it("makes its own platform id, and switches the owner to the organization", async () => {
    const user = await iam.signInByMagicLink();
    const { orgId, platformId, ...rest } = await ok(setUp(user, "acme", " Acme Inc "), 201);
    assert.match(platformId, /^[a-z0-9]{10}$/);
    assert.deepEqual(rest, { slug: "acme", name: "Acme Inc" });
    const context = await ok(user.get("/api/nno/session"));
    assert.deepEqual([context.tenant.id, context.platformId, context.role], [orgId, platformId, "owner"]);
    assert.deepEqual(context.permissions, ["*"]);
  });

  it("names the field of bad input", async () => {
    const user = await iam.signInByMagicLink();
    for (const slug of ["", "Acme", "a b", "a_b", "é", "a\n", "a".repeat(64), "a".repeat(5000), 7, undefined]) {
      assert.match((await refused(setUp(user, slug), 400, "VALIDATION_ERROR")).message, /^slug/);
    }
    for (const name of ["", "  ", "n".repeat(101), null]) {
      assert.match((await refused(setUp(user, "fine", name), 400, "VALIDATION_ERROR")).message, /^name/);
    }
    await ok(setUp(user, "a".repeat(63), "n".repeat(100)), 201);
  });

  it("ignores fields that no user may set", async () => {
    const { browser } = await iam.signInByMagicLink();
    const body = { name: "X", slug: "sly", orgType: "nno-operator", platformId: "mine", status: "suspended" };
    assert.notEqual((await ok(browser.post("/api/nno/org-setup", body))).platformId, "mine");
    const { orgType, status } = await ok(browser.get("/api/nno/organizations/sly"));
    assert.deepEqual([orgType, status], ["tenant", "active"]);
  });
});

describe("org-setup with a Registry", () => {
  let registry;
  const iam = useIam(() => ({ env: { REGISTRY_URL: `${(registry = startRegistry()).url}/` } }));
  after(() => registry.close());

  it("sends the platform with a key and a JWT for the Registry, and keeps the id that it gets", async () => {
    const user = await iam.signInByMagicLink();
    const { platformId } = await ok(setUp(user, "acme"), 201);
    assert.equal(platformId, registry.platforms.at(-1).id);
    assert.equal((await ok(user.get("/api/nno/organizations/acme"))).platformId, platformId);

    const { method, path, body, key, headers } = registry.requests.at(-1);
    assert.deepEqual([method, path], ["POST", "/api/v1/platforms"]);
    assert.deepEqual(body, { name: "Acme", slug: "acme", ownerUserId: user.id });
    assert.ok(key);
    const keys = createLocalJWKSet(await ok(iam.anonymous.get("/.well-known/jwks.json")));
    const token = headers.get("authorization").replace("Bearer ", "");
    assert.equal((await jwtVerify(token, keys, { issuer: iam.url, audience: "registry" })).payload.sub, "iam");
  });

  it("sends REGISTRY_API_KEY when there is one", async () => {
    await using keyed = await startIam({ env: { REGISTRY_URL: registry.url, REGISTRY_API_KEY: "registry-key" } });
    await keyed.createOrganization();
    assert.equal(registry.requests.at(-1).headers.get("authorization"), "Bearer registry-key");
  });

  it("does not ask the Registry about a slug that is taken or kept", async () => {
    const { slug, owner } = await iam.createOrganization();
    const asked = registry.requests.length;
    for (const taken of [slug, "nno"]) await refused(setUp(owner, taken), 409, "CONFLICT");
    assert.equal(registry.requests.length, asked);
  });

  const FAILURES = {
    "conflicts": [() => new Response("{}", { status: 409 }), 409],
    "fails": [() => new Response("inner detail", { status: 500 }), 502],
    "refuses our credential": [() => new Response("inner detail", { status: 401 }), 502],
    "redirects": [() => Response.redirect(`${registry.url}/elsewhere`, 307), 502],
    "answers with a page": [() => new Response("<html>inner detail"), 502],
    "answers with nothing": [() => new Response(null, { status: 204 }), 502],
    "answers null": [() => Response.json(null), 502],
    "leaves the id out": [() => Response.json({ slug: "x" }), 502],
    "gives an empty id": [() => Response.json({ id: "" }), 502],
    "gives an id that is no string": [() => Response.json({ id: { value: 1 } }), 502],
    "gives an id of 5,000 characters": [() => Response.json({ id: "x".repeat(5000) }), 502],
  };
  for (const [what, [answer, status]] of Object.entries(FAILURES)) {
    it(`answers ${status}, and leaves no organization and a free slug, when the Registry ${what}`, async () => {
      const [user, other, slug] = [await iam.signInByMagicLink(), await iam.signInByMagicLink(), unique("org")];
      registry.answerNext(answer);
      const error = await refused(setUp(user, slug), status, status === 409 ? "CONFLICT" : "UPSTREAM_ERROR");
      assert.match(error.message, /Registry/);
      assert.doesNotMatch(error.message, /inner detail/);
      await assertNoOrganization(iam, user, slug);
      await ok(setUp(other, slug), 201);
    });
  }

  it("refuses a platform id that another organization has", async () => {
    const { platformId } = await iam.createOrganization();
    const [user, slug] = [await iam.signInByMagicLink(), unique("org")];
    registry.answerNext(() => Response.json({ id: platformId }));
    await refused(setUp(user, slug), 502, "UPSTREAM_ERROR");
    await assertNoOrganization(iam, user, slug);
    await ok(setUp(user, slug), 201);
  });

  it("answers 502 when the Registry drops the connection", async () => {
    const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const dropping = (async () => {
      for await (const connection of listener) connection.close();
    })();
    await using cutOff = await startIam({ env: { REGISTRY_URL: `http://127.0.0.1:${listener.addr.port}` } });
    const user = await cutOff.signInByMagicLink();
    await refused(setUp(user, "acme"), 502, "UPSTREAM_ERROR").finally(() => listener.close());
    await dropping;
    await assertNoOrganization(cutOff, user, "acme");
  });

  for (const [what, status] of [["a proxy's timeout", 504], ["garbled", 200]]) {
    it(`gets the same platform on a retry when the Registry made it but its answer was ${what}`, async () => {
      const [user, slug] = [await iam.signInByMagicLink(), unique("org")];
      registry.answerNext((create) => (create(), new Response("?", { status })));
      await refused(setUp(user, slug), 502);
      const made = registry.platforms.at(-1);
      assert.equal((await ok(setUp(user, slug), 201)).platformId, made.id);
    });
  }

  it("retries under a new key after a failure that the Registry may have remembered", async () => {
    const [user, slug] = [await iam.signInByMagicLink(), unique("org")];
    registry.answerNext(() => new Response("", { status: 500 }));
    await refused(setUp(user, slug), 502);
    await ok(setUp(user, slug), 201);
    assert.notEqual(registry.requests.at(-1).key, registry.requests.at(-2).key);
  });

  it("shows nothing, and keeps the slug from every route and instance, while the Registry is asked", async () => {
    await using peer = await startIam({ peerOf: iam });
    const [user, rival, slug] = [await iam.signInByMagicLink(), await iam.signInByMagicLink(), unique("org")];
    const held = registry.holdNext();
    const pending = setUp(user, slug);
    await held.arrived;

    await assertNoOrganization(iam, user, slug);
    await refused(setUp({ browser: rival.browser.at(peer) }, slug), 409);
    await refused(rival.post("/api/auth/organization/create", { name: "R", slug }), 409);
    await refused(iam.operator.post("/api/nno/organizations", { name: "R", slug, ownerId: rival.id }), 409);
    await iam.createOrganization(rival);
    await refused(rival.post("/api/auth/organization/update", { data: { slug } }), 409);
    held.answer();
    await ok(pending, 201);
  });

  it("gives up on a Registry that hangs, and frees the slug", async (t) => {
    const [user, other, slug] = [await iam.signInByMagicLink(), await iam.signInByMagicLink(), unique("org")];
    const [held, timeouts] = [registry.holdNext(), holdTimeouts(t)];
    const pending = setUp(user, slug);
    await held.arrived;
    assert.equal(timeouts.expire(), 10_000);
    await refused(pending, 502, "UPSTREAM_ERROR");
    await assertNoOrganization(iam, user, slug);
    await ok(setUp(other, slug), 201);
  });

  it("makes no organization for a user who is deleted while the Registry is asked", async () => {
    const [user, slug] = [await iam.signInByMagicLink(), unique("org")];
    const held = registry.holdNext();
    const pending = setUp(user, slug);
    await held.arrived;
    await ok(iam.operator.delete(`/api/nno/users/${user.id}`));
    held.answer();
    await refused(pending, 404);
    await refused(iam.operator.get(`/api/nno/organizations/${slug}`), 404);
  });

  it("makes one organization and one platform of a request sent 20 times at once to two instances", async () => {
    await using peer = await startIam({ peerOf: iam });
    const [user, slug] = [await iam.signInByMagicLink(), unique("org")];
    const answers = await atOnce((i) => setUp({ browser: user.browser.at(i % 2 ? iam : peer) }, slug));
    assert.deepEqual(statusCounts(answers), { 201: 1, 409: 19 });
    assert.equal(new Set(registry.requests.filter(({ body }) => body.slug === slug).map(({ key }) => key)).size, 1);
    assert.equal((await ok(user.get("/api/auth/organization/list"))).length, 1);
  });

  it("makes one organization of a slug that all three routes ask for at once", async () => {
    await using peer = await startIam({ peerOf: iam });
    const users = await atOnce(() => iam.signInByMagicLink());
    for (let shift = 0; shift < 3; shift++) {
      const body = { name: "Race", slug: unique("race") };
      const answers = await atOnce((i) => {
        const [user, at] = [users[i], i % 2 ? iam : peer];
        return [
          () => user.browser.at(at).post("/api/nno/org-setup", body),
          () => user.at(at).post("/api/auth/organization/create", body),
          () => iam.operator.at(at).post("/api/nno/organizations", { ...body, ownerId: user.id }),
        ][(i + shift) % 3]();
      });
      const winners = users.filter((_, i) => answers[i].status < 300);
      assert.equal(winners.length, 1);
      assert.equal(answers.filter(({ status }) => status === 400 || status === 409).length, 19);

      const { id, platformId } = await ok(iam.operator.get(`/api/nno/organizations/${body.slug}`));
      const members = await iam.operator.all(`/api/nno/organizations/${id}/members`);
      assert.deepEqual(members.map(({ userId }) => userId), [winners[0].id]);
      assert.equal(registry.platforms.find(({ slug }) => slug === body.slug)?.id ?? null, platformId);
    }
  });
});
