import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { apiKeyClient } from "@better-auth/api-key/client";
import { createAuthClient } from "better-auth/client";
import { magicLinkClient, organizationClient } from "better-auth/client/plugins";
import { ok, refused } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";

const plugins = () => [organizationClient(), magicLinkClient(), apiKeyClient()];

/** The client as a page runs it: Deno's fetch keeps no cookies and sends no Origin, so this does. */
function browserClient(baseURL) {
  const jar = new Map();
  async function customFetchImpl(url, init) {
    const headers = new Headers(init.headers);
    headers.set("origin", baseURL);
    headers.set("cookie", [...jar].map((pair) => pair.join("=")).join("; "));
    const response = await fetch(url, { ...init, headers });
    for (const line of response.headers.getSetCookie()) jar.set(...line.split(";")[0].split("="));
    return response;
  }
  return createAuthClient({ baseURL, plugins: plugins(), fetchOptions: { customFetchImpl } });
}

async function data(pending) {
  const { data, error } = await pending;
  assert.equal(error, null);
  return data;
}

describe("Better Auth's own client library", () => {
  const iam = useIam();
  const mailedToken = (email) => iam.mail.linkTo(email).searchParams.get("token");

  async function signedInByMagicLink(email) {
    const client = browserClient(iam.url);
    await data(client.signIn.magicLink({ email }));
    await data(client.magicLink.verify({ query: { token: mailedToken(email) } }));
    return client;
  }

  it("signs up, verifies, updates, resets, and signs in and out", async () => {
    const client = browserClient(iam.url);
    const email = "ann@example.com";
    await data(client.signUp.email({ email, name: "Ann", password: PASSWORD }));
    await data(client.verifyEmail({ query: { token: mailedToken(email) } }));
    await data(client.updateUser({ name: "Ann B." }));
    const { user, session } = await data(client.getSession());
    assert.deepEqual([user.name, user.emailVerified], ["Ann B.", true]);
    assert.ok(session.expiresAt instanceof Date);
    assert.deepEqual((await data(client.listAccounts())).map(({ providerId }) => providerId), ["credential"]);

    await data(client.requestPasswordReset({ email }));
    await data(client.resetPassword({ token: mailedToken(email), newPassword: "another password" }));
    assert.equal(await data(client.getSession()), null);
    await data(client.signIn.email({ email, password: "another password" }));
    await data(client.signOut());
    assert.equal(await data(client.getSession()), null);
  });

  it("reads Better Auth's errors and ours alike", async () => {
    const client = browserClient(iam.url);
    const wrong = await client.signIn.email({ email: "nobody@example.com", password: PASSWORD });
    assert.deepEqual([wrong.error.status, wrong.error.code], [401, "INVALID_EMAIL_OR_PASSWORD"]);
    const { error } = await client.signIn.magicLink({ email: "nonsense" });
    assert.deepEqual([error.status, error.code], [400, "VALIDATION_ERROR"]);
    assert.match(error.message, /^email: /);
  });

  it("lists and revokes sessions", async () => {
    const client = await signedInByMagicLink("bob@example.com");
    const [second, third] = [
      await iam.signInByMagicLink("bob@example.com"),
      await iam.signInByMagicLink("bob@example.com"),
    ];
    assert.equal((await data(client.listSessions())).length, 3);
    await data(client.revokeSession({ token: second.token }));
    await refused(second.get("/api/nno/session"), 401);
    await ok(third.get("/api/nno/session"));
    await data(client.revokeOtherSessions());
    assert.equal((await data(client.listSessions())).length, 1);
    await data(client.revokeSessions());
    assert.equal(await data(client.getSession()), null);
  });

  it("runs an organization from its creation to its deletion", async () => {
    const { organization: owner } = await signedInByMagicLink("cat@example.com");
    const { organization: guest } = await signedInByMagicLink("dan@example.com");
    await data(owner.checkSlug({ slug: "acme" }));
    const { id: organizationId } = await data(owner.create({ name: "Acme", slug: "acme", metadata: { plan: "pro" } }));
    assert.deepEqual((await data(owner.update({ data: { name: "Acme Ltd" } }))).metadata, { plan: "pro" });

    async function join() {
      const { id } = await data(owner.inviteMember({ email: "dan@example.com", role: "member" }));
      assert.equal((await data(guest.getInvitation({ query: { id } }))).organizationName, "Acme Ltd");
      assert.equal((await data(guest.listUserInvitations())).length, 1);
      return (await data(guest.acceptInvitation({ invitationId: id }))).member;
    }
    const mayInvite = async () =>
      (await data(guest.hasPermission({ permissions: { invitation: ["create"] } }))).success;

    const member = await join();
    assert.equal(await mayInvite(), false);
    await data(owner.updateMemberRole({ memberId: member.id, role: "admin" }));
    assert.equal(await mayInvite(), true);
    assert.equal((await data(guest.getActiveMember())).role, "admin");
    assert.deepEqual(await data(guest.getActiveMemberRole()), { role: "admin" });
    assert.equal((await data(owner.listMembers())).total, 2);
    assert.equal((await data(owner.getFullOrganization())).members.length, 2);

    await data(guest.leave({ organizationId }));
    await join();
    await data(owner.removeMember({ memberIdOrEmail: "Dan@Example.com" }));
    assert.deepEqual(await data(guest.list()), []);

    await data(owner.setActive({ organizationId: null }));
    assert.equal((await data(owner.setActive({ organizationSlug: "acme" }))).id, organizationId);
    await data(owner.delete({ organizationId }));
    assert.deepEqual(await data(owner.list()), []);
  });

  it("manages API keys, with a bearer token in place of the cookie", async () => {
    const { token } = await iam.signInByMagicLink();
    const fetchOptions = { auth: { type: "Bearer", token } };
    const { apiKey } = createAuthClient({ baseURL: iam.url, plugins: plugins(), fetchOptions });
    const { id, key } = await data(apiKey.create({ name: "ci", metadata: { scopes: ["zones:read"] } }));
    await ok(iam.bearer(key).get("/api/nno/session"));
    await data(apiKey.update({ keyId: id, name: "deploy" }));
    assert.deepEqual((await data(apiKey.get({ query: { id } }))).metadata.scopes, ["zones:read"]);
    assert.deepEqual((await data(apiKey.list())).apiKeys.map(({ name }) => name), ["deploy"]);
    await data(apiKey.delete({ keyId: id }));
    await refused(iam.bearer(key).get("/api/nno/session"), 401);
  });
});
