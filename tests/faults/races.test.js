import assert from "node:assert/strict";
import process from "node:process";
import { describe, it } from "node:test";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { PASSWORD, unique } from "../support/driver.js";
import { useCluster } from "./cluster.js";

/** `deno task test:postgres` names others. */
const STORE_KINDS = (process.env.RACE_STORES ?? "kv-connect,file").split(",");

const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";

/** Asserts that one answer is a success and all the others are refusals, and gives its position. */
function onlyWinner(answers) {
  const counts = JSON.stringify(statusCounts(answers));
  assert.equal(answers.filter(({ status }) => status < 300).length, 1, counts);
  assert.ok(answers.every(({ status }) => status < 500), counts);
  return answers.findIndex(({ status }) => status < 300);
}

for (const storeKind of STORE_KINDS) {
  describe(`races across three processes (${storeKind})`, () => {
    const cluster = useCluster({ storeKind, env: { RATE_LIMIT: "on", TRUSTED_PROXIES: "127.0.0.1" } });
    const at = (turn) => cluster.instance(turn);
    const ownersOf = async ({ id }) =>
      (await at(0).operator.all(`/api/nno/organizations/${id}/members`)).filter(({ roles }) => roles.includes("owner"));

    let clients = 0;
    const newClient = () => ({ "x-forwarded-for": `192.0.2.${++clients}` });

    it("makes one user of sign-ups for one address in mixed case, with the winner's password", async () => {
      const email = `${unique("ann")}@example.com`;
      const spelling = (i) => email.slice(0, i).toUpperCase() + email.slice(i);
      const answers = await atOnce((i) =>
        at(i).anonymous.post("/api/auth/sign-up/email", { email: spelling(i), name: "Ann", password: PASSWORD + i })
      );
      const winner = onlyWinner(answers);
      assert.equal((await at(1).operator.all("/api/nno/users")).filter((user) => user.email === email).length, 1);
      const signIns = await atOnce((i) =>
        at(i).anonymous.with(newClient()).post("/api/auth/sign-in/email", { email, password: PASSWORD + i })
      );
      assert.deepEqual([onlyWinner(signIns), statusCounts(signIns)], [winner, { 200: 1, 401: 19 }]);
    });

    it("makes one organization of one slug, by any mix of the three routes", async () => {
      const users = await atOnce((i) => at(i).signInByMagicLink(), 4);
      const routes = [
        (user, instance, body) => user.at(instance).post("/api/auth/organization/create", body),
        (user, instance, body) => user.browser.at(instance).post("/api/nno/org-setup", body),
        (user, instance, body) => instance.operator.post("/api/nno/organizations", { ...body, ownerId: user.id }),
      ];
      for (let first = 0; first < routes.length; first++) {
        const slug = unique("race");
        const winner = onlyWinner(
          await atOnce((i) => routes[(first + i) % 3](users[i % 4], at(i >> 1), { name: "Acme", slug })),
        );
        const made = (await at(0).operator.all("/api/nno/organizations")).filter((found) => found.slug === slug);
        assert.equal(made.length, 1);
        assert.deepEqual((await ownersOf(made[0])).map(({ userId }) => userId), [users[winner % 4].id]);
      }
    });

    it("keeps an owner when two leave, are demoted, removed or deleted at once", async () => {
      const memberPath = (orgId, user) => `/api/nno/organizations/${orgId}/members/${user.id}`;
      const exits = [
        (instance, orgId, user) => user.at(instance).post("/api/auth/organization/leave", { organizationId: orgId }),
        (instance, orgId, user) => instance.operator.put(memberPath(orgId, user), { roles: ["member"] }),
        (instance, orgId, user) => instance.operator.delete(memberPath(orgId, user)),
        (instance, _orgId, user) => instance.operator.delete(`/api/nno/users/${user.id}`),
      ];
      const pairs = exits.flatMap((first, i) => exits.slice(i).map((second) => [first, second]));
      await Promise.all(pairs.map(async ([first, second], i) => {
        const organization = await at(i).createOrganization();
        const partner = await at(i).addMember(organization, ["owner"]);
        onlyWinner(
          await Promise.all([
            first(at(i), organization.id, organization.owner),
            second(at(i + 1), organization.id, partner),
          ]),
        );
        assert.equal((await ownersOf(organization)).length, 1);
      }));
    });

    it("makes one session of one magic link", async () => {
      const email = `${unique("link")}@example.com`;
      await ok(at(0).anonymous.post("/api/auth/sign-in/magic-link", { email }));
      const token = (await cluster.mail.awaitLinkTo(email)).searchParams.get("token");
      const answers = await atOnce((i) => at(i).anonymous.get(`/api/auth/magic-link/verify?token=${token}`));
      const user = at(1).sessionFrom(answers[onlyWinner(answers)]);
      assert.equal((await user.all("/api/sessions")).length, 1);
    });

    it("makes one invitation of one address, and one membership of accepting it", async () => {
      const { id: organizationId, owner } = await at(0).createOrganization();
      const ann = await at(1).signInByMagicLink();
      const body = { email: ann.email.toUpperCase(), role: "member", organizationId };
      const paths = [`/api/nno/organizations/${organizationId}/invitations`, "/api/auth/organization/invite-member"];
      const invited = await atOnce((i) => owner.at(at(i)).post(paths[i % 2], body));
      const invitationId = invited[onlyWinner(invited)].body.id;

      onlyWinner(await atOnce((i) => ann.at(at(i)).post("/api/auth/organization/accept-invitation", { invitationId })));
      const members = await owner.all(`/api/nno/organizations/${organizationId}/members`);
      assert.deepEqual(members.map(({ userId }) => userId).sort(), [ann.id, owner.id].sort());
    });

    it("lets exactly ten wrong codes through a limit of ten", async () => {
      const user = (await at(0).signInByMagicLink()).with(newClient());
      const answers = await atOnce((i) => user.at(at(i)).post("/oauth/device/authorize", { user_code: "BCDF-GHJK" }));
      assert.deepEqual(statusCounts(answers), { 404: 10, 429: 10 });
    });

    it("loses none of the grants made to one member at once", async () => {
      const { id: orgId, owner } = await at(0).createOrganization();
      const made = await atOnce((i) =>
        ok(owner.at(at(i)).post("/api/nno/grants", { orgId, userId: owner.id, permission: `p:${i}`, granted: true }))
      );
      const ids = (grants) => grants.map(({ id }) => id).sort();
      assert.deepEqual(ids(await owner.all(`/api/nno/grants?orgId=${orgId}`)), ids(made));
    });

    it("passes one API key 1,000 times, and never once its deletion is answered", async () => {
      const { owner } = await at(0).createOrganization();
      const { id: keyId, key } = await at(0).createApiKey(owner);
      const validate = (i) => at(i).operator.post("/api/nno/apikey/validate", { key });
      const answers = [];
      while (answers.length < 1000) answers.push(...await atOnce(validate));
      assert.deepEqual(statusCounts(answers), { 200: 1000 });
      await ok(owner.post("/api/auth/api-key/delete", { keyId }));
      assert.deepEqual(statusCounts(await atOnce(validate)), { 401: 20 });
    });

    it("gives a device code's tokens once", async () => {
      const user = await at(0).signInByMagicLink();
      const { device_code, user_code } = await ok(at(1).anonymous.post("/oauth/device/code", {}));
      await ok(user.post("/oauth/device/authorize", { user_code }));
      onlyWinner(await atOnce((i) => at(i).anonymous.post("/oauth/token", { grant_type: DEVICE_GRANT, device_code })));
      assert.equal((await user.all("/api/sessions")).filter(({ kind }) => kind === "cli").length, 1);
    });

    it("gives everyone the same successor of one refresh token", async () => {
      const { refreshToken } = await at(0).cliLogin(await at(0).signInByMagicLink());
      const answers = await atOnce((i) => ok(at(i).refresh(refreshToken)));
      assert.equal(new Set(answers.map((tokens) => tokens.access_token + tokens.refresh_token)).size, 1);
      await ok(at(1).bearer(answers[0].access_token).get("/api/nno/session"));
      await ok(at(2).refresh(answers[0].refresh_token));
    });

    it("leaves nothing of a login whose revocation raced a refresh", async () => {
      const user = await at(0).signInByMagicLink();
      await atOnce(async (i) => {
        const login = await at(i).cliLogin(user.with(newClient()).at(at(i)));
        const [refreshed] = await Promise.all([
          at(i).refresh(login.refreshToken),
          ok(at(i + 1).anonymous.post("/oauth/revoke", { token: login.refreshToken })),
        ]);
        assert.ok([200, 400].includes(refreshed.status), refreshed.text);
        const { access_token = login.token, refresh_token = login.refreshToken } = refreshed.body;
        for (const token of [login.token, access_token]) {
          await refused(at(i + 2).bearer(token).get("/api/nno/session"), 401);
        }
        for (const token of [login.refreshToken, refresh_token]) await ok(at(i + 2).refresh(token), 400);
      }, 10);
    });

    it("bootstraps once", async () => {
      const answers = await atOnce((i) => at(i).operator.post("/api/nno/bootstrap", { email: `op${i}@example.com` }));
      assert.deepEqual(statusCounts(answers), { 200: 19, 201: 1 });
      assert.equal(new Set(answers.map(({ text }) => text)).size, 1);
      const admins = (await at(0).operator.all("/api/nno/users")).filter(({ role }) => role === "platform-admin");
      assert.deepEqual(admins.map(({ id }) => id), [answers[0].body.ownerId]);
    });

    it("signs first service tokens that every instance accepts", async () => {
      const gateways = await atOnce((i) => at(i).serviceToken());
      const { token } = await at(0).signInByMagicLink();
      await atOnce((i) => ok(gateways[i].at(at(i + 1)).post("/api/validate-session", { token })));
    });

    it("shows a removal and a sign-out at once on instances that had just seen the session", async () => {
      const organization = await at(0).createOrganization();
      const member = await at(0).addMember(organization, ["owner"]);
      const contexts = () => atOnce((i) => member.at(at(i)).get("/api/nno/session"), 3);
      for (const { body } of await contexts()) assert.deepEqual(body.permissions, ["*"]);
      await ok(organization.owner.delete(`/api/nno/organizations/${organization.id}/members/${member.id}`));
      for (const { body } of await contexts()) assert.deepEqual([body.tenant, body.permissions], [null, []]);
      await ok(member.post("/api/auth/sign-out"));
      assert.deepEqual(statusCounts(await contexts()), { 401: 3 });
    });

    it("leaves each address able to sign in or sign up when every process is killed during sign-ups", async () => {
      const emails = Array.from({ length: 20 }, () => `${unique("killed")}@example.com`);
      const signUps = emails.map((email, i) => at(i).signUp({ email }));
      const outcomes = Promise.allSettled(signUps);
      await Promise.any(signUps);
      await cluster.restartAll();

      await Promise.all((await outcomes).map(async ({ status }, i) => {
        const email = emails[i];
        const exists = (await at(i).operator.all(`/api/nno/users?email=${email}`)).length === 1;
        assert.ok(exists || status === "rejected", `${email} was answered, and is gone`);
        await (exists ? at(i).signIn(email) : at(i).signUp({ email }));
      }));
    });
  });
}
