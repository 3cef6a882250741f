import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { organizations } from "../../lib/organizations/resources/organizations.ts";
import { DAY } from "../../lib/support/time.ts";
import { Client, ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD } from "../support/driver.js";
import { freePort, localServer } from "../support/local_server.js";
import { PROXIES, startProxy } from "./proxies.js";
import { launchBrowser, Person, startIamOnLocalhost } from "./support.js";

for (const [name, proxy] of Object.entries(PROXIES)) {
  describe(`an app behind ${name}, by the recipe`, () => {
    let browser, iam, app, stopProxy, wiki, org, user, ann, reached;
    const identitySeen = () =>
      Object.fromEntries([...reached.headers].filter(([name, value]) => /^x.auth/.test(name) && value));
    const identity = () => ({
      "x-auth-user-id": user.id,
      "x-auth-email": user.email,
      "x-auth-org-id": org.id,
      "x-auth-org-slug": "acme",
      "x-auth-roles": "owner",
    });
    const cookieEnd = async () => (await ann.page.context().cookies()).find(({ name }) => /session/.test(name)).expires;

    async function isStopped(reason) {
      reached = null;
      const answer = await ann.page.goto(wiki);
      assert.deepEqual([answer.status(), reached], [403, null]);
      assert.equal((await ann.page.innerText("body")).trim(), `You do not have access (${reason}).`);
    }

    before(async () => {
      app = localServer(async (request) => {
        if (request.url.endsWith("/favicon.ico")) return new Response(null, { status: 204 });
        reached = { headers: new Headers(request.headers), body: await request.text() };
        const form = '<form method="post"><button name="page" value="new">Save</button></form>';
        return new Response(`<h1>Hello, ${reached.headers.get("x-auth-email")}</h1>${form}`, {
          headers: { "content-type": "text/html", "set-cookie": "theme=dark" },
        });
      });
      const port = freePort();
      wiki = `http://localhost:${port}`;
      iam = await startIamOnLocalhost({ TRUSTED_ORIGINS: wiki });
      user = await iam.signUp({ verified: true });
      org = await ok(user.post("/api/auth/organization/create", { name: "Acme", slug: "acme" }));
      stopProxy = await startProxy(proxy, { proxy: port, iam: new URL(iam.url).port, app: app.port });
      browser = await launchBrowser();
      ann = await Person.open(browser, iam);
    });

    after(async () => {
      await browser?.close();
      await stopProxy?.();
      await app.close();
      await iam.close();
    });

    it("sends a browser to sign in and back, and tells the app who it is", async () => {
      const address = `${wiki}/pages/a%20b?q=1&long=${"/".repeat(1800)}`;
      await ann.page.goto(address);
      await ann.sees("Sign in");
      assert.equal(reached, undefined);
      await ann.submit({ "Email address": user.email, "Password": PASSWORD }, "Sign in");
      await ann.page.waitForURL((url) => url.href === address);
      assert.equal(await ann.page.innerText("h1"), `Hello, ${user.email}`);
      assert.deepEqual(identitySeen(), identity());
      await ann.follow("Save");
      assert.equal(reached.body, "page=new");
    });

    it("lets no identity header of the client's reach the app, nor a change from another site", async () => {
      const names = ["User-Id", "Email", "Org-Id", "Org-Slug", "Platform-Id", "Roles"].map((name) => `X-Auth-${name}`);
      const forged = [...names, "X_Auth_Email", "X-Auth_Roles"].map((name) => [name, "forged"]);
      const client = new Client(wiki.replace("localhost", "127.0.0.1"), Object.fromEntries(forged));
      await ok(client.with({ cookie: user.cookie }).get("/"));
      assert.deepEqual(identitySeen(), identity());

      reached = null;
      await ok(client.get("/"), 303);
      await ok(client.with({ origin: wiki }).request("OPTIONS", "/"), 303);
      const foreign = { "cookie": user.cookie, "origin": "https://other.example", "x-forwarded-method": "GET" };
      assert.match((await client.with(foreign).post("/", {})).text, /cross-site/);
      assert.equal(reached, null);
    });

    it("brings the renewed cookie to the browser, beside the app's own", async () => {
      await ann.page.context().clearCookies({ name: "theme" });
      const earlier = await cookieEnd();
      clock.advance(4 * DAY);
      await ann.page.goto(wiki);
      assert.ok(await cookieEnd() > earlier);
      assert.equal(await ann.page.evaluate("document.cookie"), "theme=dark");
    });

    it("leads to the second factor that the organization requires, and back", async () => {
      await ok(iam.operator.patch(`/api/nno/organizations/${org.id}/policy`, { requireMfa: true }));
      await ann.addVirtualAuthenticator();
      await ann.page.goto(`${wiki}/notes`);
      await ann.sees("A second factor is required");
      await ann.follow("Add a passkey", "link");
      await ann.follow("Sign in again");
      await ann.submit({ "Email address": user.email, "Password": PASSWORD }, "Sign in");
      await ann.follow("Add passkey");
      await ann.page.waitForURL(`${wiki}/notes`);
      assert.equal(await ann.page.innerText("h1"), `Hello, ${user.email}`);
    });

    it("stops a user who is denied, one whose organization is suspended, and one who is disabled", async () => {
      const denial = { orgId: org.id, userId: user.id, permission: "wiki:*", granted: false };
      const { id } = await ok(iam.operator.post("/api/nno/grants", denial));
      await isStopped("denied");
      await ok(iam.operator.delete(`/api/nno/grants/${id}`));
      await iam.instance.store.transact(async (tx) =>
        tx.put(organizations, { ...await tx.get(organizations, org.id), status: "suspended" })
      );
      await isStopped("suspended");
      await ok(iam.operator.patch(`/api/nno/users/${user.id}`, { disabled: true }));
      await ann.page.goto(wiki);
      assert.deepEqual([await ann.page.innerText("h1"), reached], ["Sign in", null]);
    });
  });
}
