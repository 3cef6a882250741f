import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { oauthError } from "../oauth/flow.js";
import { ok } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { freePort, localServer } from "../support/local_server.js";
import { RelyingParty } from "../support/relying_party.js";
import { startApache } from "./apache.js";
import { DESKTOP, launchBrowser, Person, PHONE, startIamOnLocalhost } from "./support.js";

describe("apps on another site, in a browser", () => {
  let browser, iam, upstream, stopApache, site, app, org, user, ann;

  /** The service is on `localhost` and the apps on `127.0.0.1`, which makes them two sites. */
  before(async () => {
    iam = await startIamOnLocalhost();
    user = await iam.signUp({ name: "Ann Lee", email: "ann@example.com", verified: true });
    await ok(iam.operator.patch(`/api/nno/users/${user.id}`, { role: "platform-admin" }));
    org = await iam.createOrganization(user);
    await iam.addMember(await iam.createOrganization(), ["member"], user);

    upstream = localServer(({ headers }) =>
      new Response(["email", "org_slug", "roles"].map((claim) => headers.get(`oidc_claim_${claim}`)).join(" "))
    );
    const port = freePort();
    site = `http://127.0.0.1:${port}`;
    app = await RelyingParty.register(iam, {
      firstParty: false,
      redirectUris: [`${site}/callback`],
      postLogoutRedirectUris: [`${site}/`],
    });
    const variables = {
      IAM_URL: iam.origin,
      CLIENT_ID: app.clientId,
      CLIENT_SECRET: app.clientSecret,
      SITE_URL: site,
      COOKIE_SECRET: crypto.randomUUID(),
    };
    stopApache = await startApache({ port, upstream: upstream.url, variables });
    browser = await launchBrowser();
    ann = await Person.open(browser, iam);
  });
  after(async () => {
    await browser?.close();
    await Promise.all([stopApache?.(), upstream?.close(), iam.close()]);
  });

  async function seesAtBothWidths(heading) {
    ann.problems = ann.problems.filter((problem) => !problem.startsWith("requested http://127.0.0.1"));
    const folder = Deno.env.get("SCREENSHOTS");
    for (const viewport of [PHONE, DESKTOP]) {
      await ann.page.setViewportSize(viewport);
      await ann.sees(heading);
      if (folder) {
        await ann.page.screenshot({
          path: `${folder}/openid-${heading.replace(/\W+/g, "-")}-${viewport.width}.png`,
          fullPage: true,
        });
      }
    }
  }
  const body = () => ann.page.locator("body").innerText();
  async function heldByApache(query = "") {
    await ann.page.goto(`${site}/callback?info=json${query}`);
    return JSON.parse(await ann.page.locator("pre").innerText());
  }

  it("Apache signs in through the hosted pages, and hands on the claims", async () => {
    await ann.page.goto(`${site}/wiki`);
    await ann.submit({ "Email address": user.email, "Password": PASSWORD }, "Sign in");
    await seesAtBothWidths("Choose an organization");
    await ann.page.getByRole("link", { name: org.slug }).click();
    await ann.page.waitForURL(/organization=/);
    await seesAtBothWidths("Continue to Wiki?");
    await ann.page.getByRole("button", { name: "Allow" }).click();
    await ann.page.waitForURL(`${site}/wiki`);
    assert.equal(await body(), `${user.email} ${org.slug} owner`);
  });

  it("the console shows the app", async () => {
    for (
      const [path, heading] of [
        ["/console/account/apps", "Connected apps"],
        ["/console/operator/apps", "Apps"],
        ["/console/operator/new-app", "Register an app"],
        [`/console/operator/apps/${app.clientId}`, "Wiki"],
        ["/oauth/logout", "Sign out?"],
      ]
    ) {
      await ann.page.goto(path);
      await seesAtBothWidths(heading);
    }
  });

  it("a page of a public app redeems its code and reads claims from its own origin", async () => {
    const spa = await RelyingParty.register(iam, { type: "public", redirectUris: [`${upstream.url}/`] });
    await ann.page.goto(`/oauth/authorize?${spa.request({ scope: "openid email" })}`);
    const grant = { ...spa.codeGrant(new URL(ann.page.url()).searchParams.get("code")), client_id: spa.clientId };
    const claims = await ann.page.evaluate(async ([issuer, grant]) => {
      const json = async (...request) => (await fetch(...request)).json();
      const { token_endpoint, userinfo_endpoint } = await json(`${issuer}/.well-known/openid-configuration`);
      const { access_token } = await json(token_endpoint, { method: "POST", body: new URLSearchParams(grant) });
      return json(userinfo_endpoint, { headers: { authorization: `Bearer ${access_token}` } });
    }, [iam.origin, grant]);
    assert.equal(claims.email, user.email);
  });

  it("Apache refreshes, and signs out of both", async () => {
    const first = await heldByApache();
    const second = await heldByApache("&access_token_refresh_interval=0");
    assert.notEqual(second.refresh_token, first.refresh_token);
    await ok(app.userInfo(second));

    // The site then asks for a sign-in again, which no session answers.
    await ann.page.goto(`${site}/callback?logout=${encodeURIComponent(`${site}/`)}`);
    await ann.page.waitForURL(/\/sign-in\?next=/);
    await oauthError(app.refresh(second), "invalid_grant");
  });
});
