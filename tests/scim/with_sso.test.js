import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { startIam, useIam } from "../support/iam.js";
import { directoryOf } from "../support/scim.js";
import { samlOrganization, signedIn } from "../support/sso.js";

describe("a directory together with single sign-on", () => {
  const iam = useIam();

  async function company() {
    const org = await samlOrganization(iam);
    const d = await directoryOf(iam, org);
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "billing", permissions: ["billing:*"] }));
    await d.mapGroups({ Finance: ["billing"], Admins: ["admin"] });
    return { org, d };
  }

  it("provisions a person, who signs in by SAML, is allowed by a group, and is refused everywhere once deactivated", async () => {
    await using other = await startIam({ peerOf: iam });
    const { org, d } = await company();
    const email = d.address();
    const user = await d.addUser(email);
    const session = await signedIn(iam, org.signIn({ email }));
    const key = await iam.createApiKey(session);
    const credentials = [session, session.browser, await iam.cliLogin(session), key].map((one) => one.at(other));
    const gate = (client) => client.get(`/api/nno/gate/${org.slug}/billing:read`);
    const statuses = () => Promise.all(credentials.map(async (client) => (await gate(client)).status));
    assert.deepEqual(await statuses(), [403, 403, 403, 403]);

    await d.addGroup("Finance", [user]);
    assert.deepEqual(await statuses(), [200, 200, 200, 200]);

    await ok(d.setActive(user, false));
    assert.deepEqual(await statuses(), [403, 403, 403, 401]);
    for (const client of credentials.slice(0, 3)) await refused(client.get(`/api/nno/session?orgId=${org.id}`), 403);
    assert.equal((await org.signIn({ email })).status, 403);
    assert.equal(await d.rolesOf(email), null);

    await ok(d.setActive(user, true));
    await signedIn(iam, org.signIn({ email }));
    assert.deepEqual(await statuses(), [200, 200, 200, 401]);
  });

  it("leaves groups to sign-ins until the directory gives a role, and bars someone who was never active", async () => {
    const { org, d } = await company();
    const email = d.address();
    const signIn = () => signedIn(iam, org.signIn({ email, groups: ["Admins"] }));
    await signIn();
    const user = await d.addUser(email);
    assert.deepEqual(await d.rolesOf(email), ["member", "admin"]);
    await d.addGroup("Finance", [user]);
    await signIn();
    assert.deepEqual(await d.rolesOf(email), ["member", "billing"]);

    const { userName } = await d.addUser(d.address(), { active: false });
    assert.equal((await org.signIn({ email: userName })).status, 403);
  });
});
