import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { useIam } from "../support/iam.js";
import { enableTotp } from "../support/totp.js";
import { shows, Tab } from "./support.js";

const OPERATOR = "/console/operator";

describe("the operator's pages", () => {
  const iam = useIam();
  let tab;
  before(async () => {
    tab = new Tab(iam, await iam.platformAdmin());
  });

  it("find an organization, suspend it and resume it", async () => {
    const { slug, owner } = await iam.createOrganization();
    const row = () => tab.open(`${OPERATOR}/organizations?slug=${slug}`);
    const permissions = async () => (await ok(owner.get("/api/nno/session"))).permissions;
    await shows(tab.confirm((await row()).link("Suspend")), "Acme is suspended");
    assert.deepEqual(await permissions(), []);
    await shows(tab.confirm((await row()).link("Resume")), "Acme is active");
    assert.deepEqual(await permissions(), ["*"]);
    await shows(tab.open(`${OPERATOR}/organizations?slug=none`), "No organization matches");
  });

  it("promote, demote, disable, enable and delete a user", async () => {
    const user = await iam.signInByMagicLink();
    const path = (await tab.open(`${OPERATOR}/users?email=${user.email}`)).link("Manage");
    const standing = async () =>
      (await iam.operator.all(`/api/nno/users?email=${user.email}`)).map(({ role, disabled }) => [role, disabled]);
    const steps = {
      "Make platform admin": ["platform-admin", false],
      "Remove platform admin": ["user", false],
      "Disable user": ["user", true],
      "Enable user": ["user", false],
    };
    for (const [button, expected] of Object.entries(steps)) {
      await tab.confirm((await tab.open(path)).link(button));
      assert.deepEqual(await standing(), [expected]);
    }
    await shows(tab.confirm(`${path}/delete`), "does not match", 400);
    await shows(tab.confirm(`${path}/delete`, { typed: user.email }), "is deleted");
    assert.deepEqual(await standing(), []);
  });

  it("let a user who has lost their second factor back in, to set up a new one", async () => {
    const { id, email } = await enableTotp(iam, await iam.signInByMagicLink());
    await shows(tab.confirm((await tab.open(`${OPERATOR}/users/${id}`)).link("Reset two-factor")), "no longer asked");
    await enableTotp(iam, await iam.signInByMagicLink(email));
    const [{ actor }] = await iam.operator.all(`/api/audit/events?userId=${id}&type=two-factor.disabled`);
    assert.ok(actor.type === "user" && actor.id !== id);
  });

  it("say why a sole owner cannot be deleted, or an unverified user promoted", async () => {
    const { owner } = await iam.createOrganization(await iam.signUp());
    await shows(tab.confirm(`${OPERATOR}/users/${owner.id}/delete`, { typed: owner.email }), "owner", 409);
    await shows(tab.confirm(`${OPERATOR}/users/${owner.id}/promote`), "needs a verified email address", 409);
  });

  it("register a service, show its secret once, and delete it", async () => {
    const serviceId = "edge/../gateway";
    const register = () =>
      tab.post(`${OPERATOR}/services/new`, { intent: "register", serviceId, targets: "iam\r\nregistry" });
    const { secret } = await register();
    const askForToken = () =>
      iam.bearer(secret).post("/api/nno/service-token", { serviceId, targetService: "registry" });
    await ok(askForToken());
    assert.equal((await register()).problemOf("serviceId"), "Already registered.");
    const list = await tab.open(`${OPERATOR}/services`);
    assert.ok(!list.html.includes(secret));
    await shows(tab.confirm(list.link("Delete")), "No services yet");
    await refused(askForToken(), 401);
  });

  it("rotate the signing key, and list what is published", async () => {
    await iam.serviceToken();
    const page = await shows(tab.confirm(`${OPERATOR}/signing-keys/rotate`), "Retired");
    const { keys } = await ok(iam.anonymous.get("/.well-known/jwks.json"));
    assert.equal(keys.length, 2);
    for (const { kid } of keys) await shows(page, kid);
  });
});
