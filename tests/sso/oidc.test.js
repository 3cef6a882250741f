import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { assertionOfClaims } from "../../lib/sso/oidc.ts";
import { Tab } from "../console/support.js";
import { exportText } from "../data/files.js";
import { ok, refused } from "../support/client.js";
import { useIam } from "../support/iam.js";
import { CLIENT, startOAuthStandIn } from "../support/oauth_stand_in.js";
import { organizationWithDomain, refusedSignIn, signedIn } from "../support/sso.js";

describe("an OpenID Connect connection", () => {
  const iam = useIam({ env: { OUTBOUND_ALLOW: "127.0.0.1" } });
  let provider, org, connection;
  before(async () => {
    [provider, org] = [await startOAuthStandIn(), await organizationWithDomain(iam)];
    connection = await ok(
      org.owner.post(`${org.api}/sso-connections`, { type: "oidc", issuer: provider.issuer, ...CLIENT }),
      201,
    );
    await ok(org.owner.put(`${org.api}/group-roles`, { groups: { Admins: ["admin"] } }));
  });
  after(() => provider.close());

  const start = (tab) => tab.open(`/sso/start?email=${org.address()}`);
  const signIn = (person) => provider.signIn(iam, start, { sub: crypto.randomUUID(), ...person });
  const contextAfter = async (person) => ok((await signedIn(iam, signIn(person))).get("/api/nno/session"));

  it("trusts an address in its domains that is not said to be verified, as Entra sends it", async () => {
    const email = org.address();
    const { user, tenant } = await contextAfter({ email, name: "Ann", groups: ["Admins"] });
    assert.deepEqual([user.email, user.name, tenant.roles], [email, "Ann", ["member", "admin"]]);
    await refusedSignIn(iam, signIn({ email: "ann@other.test", email_verified: true }), "outside_domains", org.id);
    await refusedSignIn(iam, signIn({ email: org.address(), email_verified: false }), "email_not_verified", org.id);
  });

  it("asks userinfo about a thin token, as Okta sends it, and only about the same subject", async () => {
    const userinfo = { email: org.address(), groups: "Admins" };
    await refusedSignIn(iam, signIn({ userinfo: { ...userinfo, sub: "another" } }), "invalid_response", org.id);
    const { user, tenant } = await contextAfter({ userinfo });
    assert.deepEqual([user.email, tenant.roles], [userinfo.email, ["member", "admin"]]);
  });

  it("knows a subject without its address, and keeps its roles when the groups did not fit", async () => {
    const { userId } = await contextAfter({ sub: "s", email: org.address(), groups: ["Admins"] });
    const overage = await contextAfter({ sub: "s", _claim_names: { groups: "src1" } });
    assert.deepEqual([overage.userId, overage.tenant.roles], [userId, ["member", "admin"]]);
    assert.deepEqual((await contextAfter({ sub: "s" })).tenant.roles, ["member"]);
  });

  it("does not take a personal Google account for an employee", () => {
    const claims = { iss: "https://accounts.google.com", sub: "1", email: "ann@corp.test", email_verified: true };
    assert.equal(assertionOfClaims(claims, {}).emailDisowned, true);
    assert.equal(assertionOfClaims({ ...claims, hd: "corp.test" }, {}).emailDisowned, false);
  });

  it("refuses a token that is forged, expired or meant for another", async () => {
    for (
      const fault of [{ forged: true }, { exp: 1 }, { aud: "other" }, { iss: "https://other.test" }, { nonce: "n" }]
    ) {
      await refusedSignIn(iam, signIn({ email: org.address(), ...fault }), "invalid_response", org.id);
    }
    await refusedSignIn(iam, signIn({ error: "access_denied" }), "access_denied", org.id);
  });

  it("takes an answer once, and only in the browser that began it", async () => {
    const tab = new Tab(iam);
    const answer = async () => provider.approve((await start(tab)).leftFor, { sub: "once", email: org.address() });
    await refusedSignIn(iam, new Tab(iam).open(await answer()), "state_mismatch", org.id);
    const [first, second] = [await answer(), await answer()];
    for (const back of [first, second]) assert.equal((await tab.open(back)).status, 200);
    await refusedSignIn(iam, tab.open(first), "state_not_found", org.id);
  });

  it("shows its secret to nobody, keeps none of the provider's tokens, and sends the secret to no new issuer", async () => {
    const path = `${org.api}/sso-connections/${connection.id}`;
    const everything = (await org.owner.get(path)).text + await exportText(iam.instance.store) + iam.logs.join();
    assert.ok(everything.includes(CLIENT.clientId));
    for (const secret of [CLIENT.clientSecret, "upstream-"]) assert.ok(!everything.includes(secret));
    assert.match(
      (await refused(org.owner.patch(path, { issuer: `${provider.url}/other` }), 400)).message,
      /clientSecret/,
    );

    await ok(org.owner.patch(path, { clientSecret: "wrong" }));
    const { event } = await refusedSignIn(iam, signIn({ email: org.address() }), "invalid_response", org.id);
    assert.match(event.details.detail, /invalid_grant/);
  });
});
