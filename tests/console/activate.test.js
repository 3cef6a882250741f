import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { MINUTE } from "../../lib/support/time.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { shows, Tab } from "./support.js";

describe("/activate", () => {
  const iam = useIam({ env: { RATE_LIMIT: "on" } });
  const client_id = "nno-cli";

  async function beginLogin() {
    const cli = iam.anonymous.with({ "user-agent": "nno-cli/1.2 <b>" });
    const { device_code, user_code, verification_uri_complete } = await ok(
      cli.post("/oauth/device/code", { client_id }),
    );
    async function poll() {
      clock.advance(5000);
      const grant_type = "urn:ietf:params:oauth:grant-type:device_code";
      return (await cli.post("/oauth/device/token", { grant_type, device_code, client_id })).body;
    }
    return { code: user_code, url: verification_uri_complete, poll };
  }

  const approve = (tab, page) => tab.post(page.at, { intent: "approve", grantee: page.valueOf("grantee") });

  it("shows what is being granted, however the code was typed, and approves only on the click", async () => {
    const { id, owner } = await iam.createOrganization();
    const { code, poll } = await beginLogin();
    const tab = new Tab(iam, owner);
    const page = await tab.open(`/activate?user_code=${code.toLowerCase().replace("-", "+")}`);
    for (const text of [code, client_id, "127.0.0.1", "nno-cli/1.2 <b>", owner.email, "Acme"]) await shows(page, text);
    assert.equal((await poll()).error, "authorization_pending");
    await shows(approve(tab, page), "Device connected");
    assert.equal((await ok(iam.bearer((await poll()).access_token).get("/api/nno/session"))).tenant.id, id);
    const again = await shows(approve(tab, page), "Already approved", 409);
    assert.equal(again.text.match(/Already approved/g).length, 1);
  });

  it("denies", async () => {
    const { url, poll } = await beginLogin();
    await shows(
      new Tab(iam, await iam.signInByMagicLink()).post(url, { intent: "approve", instead: "deny" }),
      "Request denied",
    );
    assert.equal((await poll()).error, "access_denied");
  });

  it("grants no other organization than the one that it showed, and lets one change it", async () => {
    const first = await iam.createOrganization();
    const { url, poll } = await beginLogin();
    const tab = new Tab(iam, first.owner);
    const shown = await tab.open(url);
    await iam.createOrganization(first.owner);
    await shows(approve(tab, shown), "has changed since this page opened", 409);
    assert.equal((await poll()).error, "authorization_pending");

    await shows(
      approve(tab, await tab.post(shown.link("Change"), { intent: "switch", orgId: first.id })),
      "Device connected",
    );
    assert.equal((await ok(iam.bearer((await poll()).access_token).get("/api/nno/session"))).tenant.id, first.id);
  });

  it("is returned to after signing up and making an organization, but not from the verification link", async () => {
    const { url } = await beginLogin();
    const tab = new Tab(iam);
    const account = { name: "Ann", email: "ann@example.com", password: "a long password" };
    const shown = await tab.post((await tab.open(url)).link("Sign up"), { intent: "sign-up", ...account });
    const form = (await tab.open(shown.link("Change"))).link("Create an organization");
    const back = await shows(tab.post(form, { intent: "create", name: "On the way" }), "On the way");
    await shows(approve(tab, back), "Device connected");
    await shows(tab.post(iam.mail.linkTo(account.email).href, { intent: "continue" }), "address is verified");
  });

  it("refuses a code that has expired since it was shown", async () => {
    const tab = new Tab(iam, await iam.signInByMagicLink());
    const page = await tab.open((await beginLogin()).url);
    clock.advance(10 * MINUTE + 1000);
    await shows(approve(tab, page), "Unknown or expired", 404);
  });

  it("says why beside a wrong code, and stops after ten", async () => {
    const tab = new Tab(iam, await iam.signInByMagicLink());
    for (let i = 0; i < 10; i++) {
      const page = await tab.open("/activate?user_code=AAAA-AAAA");
      assert.deepEqual([page.status, page.valueOf("user_code"), page.problemOf("user_code")], [
        404,
        "AAAA-AAAA",
        "Unknown or expired.",
      ]);
    }
    await shows(tab.open((await beginLogin()).url), "Too many wrong codes", 429);
  });
});
