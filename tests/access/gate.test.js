import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { users } from "../../lib/users/resources/users.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";

const APP = "https://wiki.example.com";
const gate = (...parts) => `/api/nno/gate/${parts.join("/")}`;
const forwarded = (host, uri) => ({ "x-forwarded-proto": "https", "x-forwarded-host": host, "x-forwarded-uri": uri });

const identityIn = ({ headers }) => Object.fromEntries([...headers].filter(([name]) => name.startsWith("x-auth-")));

async function stopped(pending, reason) {
  const answer = await pending;
  assert.deepEqual([answer.status, identityIn(answer)], [403, { "x-auth-reason": reason }]);
  return answer;
}

describe("the gate", () => {
  const iam = useIam({ env: { TRUSTED_ORIGINS: APP } });

  it("names a member in every header, by any credential and any method, and ignores the query", async () => {
    const org = await iam.createOrganization();
    const user = await iam.addMember(org, ["owner", "admin"]);
    const expected = {
      "x-auth-user-id": user.id,
      "x-auth-email": user.email,
      "x-auth-org-id": org.id,
      "x-auth-org-slug": org.slug,
      "x-auth-platform-id": org.platformId,
      "x-auth-roles": "owner,admin",
    };
    for (const caller of [user, user.browser, await iam.cliLogin(user), await iam.createApiKey(user)]) {
      for (const path of [gate("_"), gate(org.slug), gate(org.slug, "Wiki:Read?orgId=&permission=*")]) {
        assert.deepEqual(identityIn(await caller.get(path)), expected);
      }
    }
    for (const method of ["HEAD", "POST", "DELETE", "OPTIONS", "PROPFIND"]) {
      assert.deepEqual(identityIn(await user.browser.request(method, gate("_"))), expected);
      await ok(iam.anonymous.with({ origin: APP }).request(method, gate("_")), 401);
    }
  });

  it("sends an empty header for no platform, and encodes what a header cannot hold", async () => {
    const user = await iam.signInByMagicLink();
    await ok(user.post("/api/auth/organization/create", { name: "Bare", slug: unique("bare") }));
    await iam.instance.store.transact(async (tx) =>
      tx.put(users, { ...await tx.get(users, user.id), email: "zoë+100%\r\n@例.example" })
    );
    const { headers } = await user.get(gate("_"));
    assert.equal(headers.get("x-auth-platform-id"), "");
    assert.equal(headers.get("x-auth-email"), "zo%C3%AB+100%25%0D%0A@%E4%BE%8B.example");
  });

  it("sends the signed-out to sign in, and back only to a trusted address", async () => {
    const locationFor = async (headers, caller = iam.anonymous) => {
      const answer = await caller.with(headers).get(gate("acme"));
      assert.equal(answer.status, 401);
      return answer.headers.get("location");
    };
    const back = `${iam.origin}/sign-in?${new URLSearchParams({ next: `${APP}/a?b=1&c=2` })}`;
    assert.equal(await locationFor(forwarded("wiki.example.com", "/a?b=1&c=2")), back);
    assert.equal(await locationFor({ "x-original-url": `${APP}/a?b=1&c=2` }, iam.operator), back);
    for (const headers of [{}, forwarded("other.example", "/"), forwarded("wiki.example.com", "@other.example/")]) {
      assert.equal(await locationFor(headers), `${iam.origin}/sign-in`);
    }
  });

  it("stops everyone else, with the reason", async () => {
    const [org, other] = [await iam.createOrganization(), await iam.createOrganization()];
    const { owner, slug } = org;
    const member = await iam.addMember(org);
    await stopped(member.get(gate(slug, "wiki:read")), "no-match");
    await stopped(owner.get(gate(slug, "wiki:*")), "invalid-permission");
    await ok(owner.post("/api/nno/grants", { orgId: org.id, userId: owner.id, permission: "wiki:*", granted: false }));
    await stopped(owner.get(gate(slug, "wiki:read")), "denied");
    for (const name of [other.slug, "unknown", org.id, "é".repeat(900)]) {
      await stopped(owner.get(gate(name)), "not-a-member");
    }
    const admin = await iam.platformAdmin();
    for (const path of [gate("_"), gate(slug), gate(slug, "a:b")]) await stopped(admin.get(path), "not-a-member");

    const key = await iam.createApiKey(owner, { metadata: { scopes: ["a:*"] } });
    await iam.addMember(other, ["owner"], owner);
    await stopped(key.get(gate(slug, "b:c")), "out-of-scope");
    await stopped(key.get(gate(other.slug)), "out-of-scope");

    await ok(iam.operator.patch(`/api/nno/organizations/${org.id}/policy`, { requireMfa: true }));
    const { headers } = await stopped(member.with(forwarded("wiki.example.com", "/")).get(gate(slug)), "mfa-required");
    const query = new URLSearchParams({ orgId: org.id, next: `${APP}/` });
    assert.equal(headers.get("location"), `${iam.origin}/step-up?${query}`);
    await ok(key.get(gate(slug)));

    await ok(iam.operator.post("/internal/platform-status", { platformId: org.platformId, status: "suspended" }));
    await stopped(key.get(gate(slug)), "suspended");
    await stopped(other.owner.get(gate(slug)), "not-a-member");
  });

  it("stops a change by cookie that comes from another site", async () => {
    const { owner } = await iam.createOrganization();
    const ask = (headers, caller = owner.browser) => caller.with({ origin: undefined, ...headers }).get(gate("_"));
    const [post, foreign] = [{ "x-forwarded-method": "POST" }, { origin: "https://other.example" }];
    await stopped(ask(post), "cross-site");
    await stopped(ask({ ...post, ...foreign, "sec-fetch-site": "same-site" }), "cross-site");
    await stopped(ask({ ...foreign, "sec-websocket-key": "a2V5" }), "cross-site");
    await stopped(owner.browser.with({ ...foreign, "x-forwarded-method": "GET" }).post(gate("_")), "cross-site");
    await ok(ask({ ...post, origin: APP }));
    await ok(ask({ ...post, "origin": "null", "sec-fetch-site": "same-origin" }));
    await ok(ask({ ...foreign, "x-forwarded-method": "GET" }));
    await ok(ask({ ...post, ...foreign }, owner));
  });

  it("follows a slug that passes to another organization", async () => {
    const [first, second] = [await iam.createOrganization(), await iam.createOrganization()];
    const rename = ({ id, owner }, slug) =>
      ok(owner.post("/api/auth/organization/update", { organizationId: id, data: { slug } }));
    await ok(first.owner.get(gate(first.slug)));
    await rename(first, unique("moved"));
    await rename(second, first.slug);
    await stopped(first.owner.get(gate(first.slug)), "not-a-member");
    assert.equal(identityIn(await second.owner.get(gate(first.slug)))["x-auth-org-id"], second.id);
  });

  it("renews a cookie that is due", async () => {
    const { owner } = await iam.createOrganization();
    const cookies = async () => (await owner.browser.get(gate("_"))).headers.getSetCookie();
    assert.deepEqual(await cookies(), []);
    clock.advance(4 * DAY);
    assert.ok((await cookies())[0].startsWith(owner.cookie));
  });
});
