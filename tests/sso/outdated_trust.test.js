// What a provider once vouched for, or a weak session adds, must not count for more later.
import assert from "node:assert/strict";
import { after, describe, it } from "node:test";
import { shows, Tab } from "../console/support.js";
import { Authenticator } from "../support/authenticator.js";
import { ok, refused } from "../support/client.js";
import { unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { SOCIAL_CLIENTS, startOAuthStandIn } from "../support/oauth_stand_in.js";
import { SamlProvider } from "../support/saml_provider.js";
import { linkedAccount, refusedSignIn, samlOrganization, signedIn } from "../support/sso.js";

describe("a connection's word", () => {
  const iam = useIam();

  it("makes no operator's session when its user becomes a platform-admin", async () => {
    const org = await samlOrganization(iam);
    const session = await signedIn(iam, org.signIn({ email: org.address() }));
    const cli = await iam.cliLogin(session);
    await ok(iam.operator.patch(`/api/nno/users/${session.id}`, { role: "platform-admin" }));
    for (const earlier of [session, cli]) await refused(earlier.get("/api/nno/users"), 401);

    const own = await iam.signInByMagicLink(session.email);
    await ok(iam.operator.patch(`/api/nno/users/${session.id}`, { name: "Ann" }));
    await ok(own.get("/api/nno/users"));
  });

  it("is not taken from a SAML provider that was replaced after it posted", async () => {
    const [org, tab] = [await samlOrganization(iam), new Tab(iam)];
    const open = tab.open.bind(tab);
    tab.open = async (url) => {
      if (String(url).includes("/finish")) {
        const metadataXml = new SamlProvider().metadata();
        await ok(org.owner.patch(`${org.api}/sso-connections/${org.connection.id}`, { metadataXml }));
      }
      return await open(url);
    };
    await refusedSignIn(iam, org.signIn({ email: org.address(), tab }), "connection_off", org.id);
  });
});

describe("a linked account", () => {
  let standIn;
  const iam = useIam(async () => ({
    env: { ...SOCIAL_CLIENTS, SOCIAL_BASE_URL: (standIn = await startOAuthStandIn()).url },
  }));
  after(() => standIn.close());

  it("is neither added nor removed by a session without the factor that a policy asks for", async () => {
    const org = await iam.createOrganization();
    const member = await iam.addMember(org, ["member"], await iam.signInByMagicLink());
    await ok(new Authenticator(iam).register(member));
    const [weak, accountId] = [await iam.signInByMagicLink(member.email), await linkedAccount(iam, member)];
    await ok(iam.operator.patch(`/api/nno/organizations/${org.id}/policy`, { requireMfa: true }));
    for (const [route, body] of [["link-social", { provider: "google" }], ["unlink-account", { accountId }]]) {
      assert.match((await refused(weak.post(`/api/auth/${route}`, body), 403)).message, /second factor/);
      await ok(member.post(`/api/auth/${route}`, body));
    }
  });

  it("is told to its user, since it outlasts a new password", async () => {
    const user = await iam.signInByMagicLink();
    const link = (tab) => tab.post("/console/account/linked-accounts", { intent: "link", provider: "github" });
    await standIn.signIn(iam, link, { id: unique("1"), emails: [] }, new Tab(iam, user));
    await iam.sweep();
    assert.deepEqual(iam.mail.noticesTo(user.email).map(({ subject }) => subject), [
      "A Google, GitHub or Microsoft account was linked to yours",
    ]);
  });

  it("is taken away by an operator after a break-in, through the API or the console", async () => {
    const admin = await iam.platformAdmin();
    const everything = { sessions: true, apiKeys: true, passkeys: true, twoFactor: true, linkedAccounts: true };
    const revocations = [
      (id) => ok(admin.post(`/api/nno/users/${id}/revoke`, everything)),
      async (id) => {
        const [tab, page] = [new Tab(iam, admin), `/console/operator/users/${id}`];
        await shows(tab.open(page), "Unlink all accounts");
        await tab.confirm(`${page}/unlink-accounts`);
      },
    ];
    for (const revoke of revocations) {
      const user = await iam.signUp({ verified: true });
      await linkedAccount(iam, user);
      await revoke(user.id);
      await refused(user.get("/api/nno/session"), 401);
      assert.deepEqual((await ok(admin.get(`/api/nno/users/${user.id}`))).signInMethods, ["link", "password"]);
      assert.equal((await admin.all(`/api/audit/events?userId=${user.id}&type=account.unlinked`)).length, 1);
    }
  });
});
