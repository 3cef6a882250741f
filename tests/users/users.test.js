import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { apiKeys } from "../../lib/api_keys/resources/api_keys.ts";
import { members } from "../../lib/organizations/resources/members.ts";
import { accounts } from "../../lib/users/resources/accounts.ts";
import { sessions } from "../../lib/users/resources/sessions.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { PASSWORD, unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";

describe("an operator's routes for users", () => {
  const iam = useIam();
  const patch = (user, body) => iam.operator.patch(`/api/nno/users/${user.id}`, body);
  const remove = (user) => iam.operator.delete(`/api/nno/users/${user.id}`);
  const signIn = ({ email }) => iam.anonymous.post("/api/auth/sign-in/email", { email, password: PASSWORD });
  const organizationsOf = (user) => ok(user.get("/api/auth/organization/list"));

  async function ownTogether(first, second, count) {
    for (let i = 0; i < count; i++) await iam.addMember(await iam.createOrganization(first), ["owner"], second);
  }

  it("lists each user once, in the order of their addresses, and finds one by address", async () => {
    const users = await atOnce(() => iam.signInByMagicLink(), 7);
    const emails = (await iam.operator.all("/api/nno/users?limit=2")).map(({ email }) => email);
    assert.deepEqual(emails, users.map(({ email }) => email).sort());
    const found = await iam.operator.all(`/api/nno/users?email=%20${users[0].email.toUpperCase()}`);
    assert.deepEqual(found, [await ok(users[0].get("/api/auth/profile"))]);
  });

  it("are closed to an organization's owner", async () => {
    const { owner } = await iam.createOrganization();
    await refused(owner.get("/api/nno/users"), 403);
    await refused(owner.patch(`/api/nno/users/${owner.id}`, { role: "platform-admin" }), 403);
    await refused(owner.delete(`/api/nno/users/${(await iam.signInByMagicLink()).id}`), 403);
  });

  it("answer 404 for an unknown user, and 400 for a bad field", async () => {
    await refused(patch({ id: "unknown" }, { disabled: true }), 404, "NOT_FOUND");
    await refused(remove({ id: "unknown" }), 404, "NOT_FOUND");
    const user = await iam.signInByMagicLink();
    for (const body of [{ role: "owner" }, { disabled: "true" }]) await refused(patch(user, body), 400);
  });

  it("make a platform-admin only of a verified address", async () => {
    const user = await iam.signUp();
    await refused(patch(user, { role: "platform-admin" }), 409, "EMAIL_NOT_VERIFIED");
    await refused(user.get("/api/nno/users"), 403);
    const verified = await iam.signInByMagicLink(user.email);
    assert.equal((await ok(patch(user, { role: " Platform-Admin" }))).role, "platform-admin");
    await ok(verified.get("/api/nno/users"));
  });

  it("disable a user: sessions and CLI logins end for good, keys and sign-in until they are enabled", async () => {
    const user = await iam.signUp({ verified: true });
    const [cli, key] = [await iam.cliLogin(user), await iam.createApiKey(user)];
    assert.equal((await ok(patch(user, { disabled: true }))).disabled, true);
    for (const credential of [user, cli, key]) await refused(credential.get("/api/nno/session"), 401);
    assert.equal(await ok(user.get("/api/auth/get-session")), null);
    await refused(signIn(user), 403);
    await assert.rejects(iam.signInByMagicLink(user.email), /got 403/);

    await ok(patch(user, { disabled: false }));
    for (const credential of [user, cli]) await refused(credential.get("/api/nno/session"), 401);
    await ok(key.get("/api/nno/session"));
    await ok(signIn(user));
  });

  it("delete a user with all that is theirs, and free the address for a stranger to the old account", async () => {
    const org = await iam.createOrganization();
    const user = await iam.addMember(org, ["admin"], await iam.signUp());
    const [cli, key] = [await iam.cliLogin(user), await iam.createApiKey(user)];
    await ok(remove(user), 204);
    for (const credential of [user, cli, key]) await refused(credential.get("/api/nno/session"), 401);
    await refused(signIn(user), 401);
    assert.equal((await ok(org.owner.get("/api/auth/organization/list-members"))).total, 1);

    await iam.sweep();
    for (const { indexes } of [accounts, apiKeys, members, sessions]) {
      assert.deepEqual(await iam.instance.store.take(indexes.by_user, 1, { prefix: [user.id] }), []);
    }
    assert.deepEqual(await organizationsOf(await iam.signUp({ email: user.email })), []);
  });

  it("refuse to delete the only owner of any organization, and take nothing from them", async () => {
    const user = await iam.signInByMagicLink();
    await ownTogether(user, await iam.signInByMagicLink(), 5);
    const alone = await iam.createOrganization(user);
    assert.equal((await refused(remove(user), 409, "LAST_OWNER")).details.orgId, alone.id);
    assert.equal((await organizationsOf(user)).length, 6);

    await ok(user.post("/api/auth/organization/delete", { organizationId: alone.id }));
    await ok(remove(user), 204);
  });

  it("delete a co-owner of 25 organizations, each of which learns of it and keeps its other owner", async () => {
    const [leaving, staying] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    await ownTogether(leaving, staying, 25);
    await ok(remove(leaving), 204);
    const organizations = await organizationsOf(staying);
    assert.equal(organizations.length, 25);
    for (const { id } of organizations) {
      await refused(staying.post("/api/auth/organization/leave", { organizationId: id }), 400);
      const removals = await staying.all(`/api/audit/events?orgId=${id}&type=member.removed`);
      assert.deepEqual(removals.map(({ userId }) => userId), [leaving.id]);
    }
  });

  it("delete a user once when asked 20 times at once", async () => {
    const user = await iam.addMember(await iam.createOrganization(), ["owner"]);
    assert.deepEqual(statusCounts(await atOnce(() => remove(user))), { 204: 1, 404: 19 });
  });

  it("never both delete a user and make them an organization's only owner", async () => {
    await atOnce(async () => {
      const user = await iam.signInByMagicLink();
      const [created, deleted] = await Promise.all([
        iam.operator.post("/api/nno/organizations", { name: "Acme", slug: unique("org"), ownerId: user.id }),
        remove(user),
      ]);
      assert.match(`${created.status} ${deleted.status}`, /^(201 409|404 204)$/);
    });
  });
});

describe("a user's own profile", () => {
  const iam = useIam();

  it("changes only the fields that are sent, and shows in the context", async () => {
    const user = await iam.signInByMagicLink();
    const image = "https://example.com/ann.png";
    const patch = async (body) => {
      const { name, image } = await ok(user.patch("/api/auth/profile", body));
      return [name, image];
    };
    assert.deepEqual(await patch({ name: " Ann " }), ["Ann", null]);
    assert.deepEqual(await patch({ image }), ["Ann", image]);
    assert.deepEqual(await patch({}), ["Ann", image]);
    assert.equal((await ok(user.get("/api/nno/session"))).user.image, image);
    assert.deepEqual(await patch({ image: null }), ["Ann", null]);
  });

  it("keeps any name as the text that it is", async () => {
    const user = await iam.signInByMagicLink();
    for (const name of ["<script>alert(1)</script>", "=1+1", "Ann\r\nSet-Cookie: a=b", "山田 👩‍💻", "null"]) {
      await ok(user.patch("/api/auth/profile", { name }));
      assert.equal((await ok(user.get("/api/auth/get-session"))).user.name, name);
    }
  });

  it("refuses a bad name or image, at Better Auth's route too", async () => {
    const user = await iam.signInByMagicLink();
    const before = await ok(user.get("/api/auth/profile"));
    const images = [
      "javascript:alert(1)",
      "data:image/png;base64,AA==",
      "ann.png",
      `https://example.com/${"€".repeat(700)}`,
      `https://example.com/${"i".repeat(5000)}`,
    ];
    for (
      const body of [...[" ", "n".repeat(101), null].map((name) => ({ name })), ...images.map((image) => ({ image }))]
    ) {
      for (
        const answer of [await user.patch("/api/auth/profile", body), await user.post("/api/auth/update-user", body)]
      ) {
        assert.ok((await refused(answer, 400, "VALIDATION_ERROR")).message.startsWith(Object.keys(body)[0]));
      }
    }
    assert.deepEqual(await ok(user.get("/api/auth/profile")), before);
  });
});
