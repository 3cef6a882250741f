// What Chromium decides on a company's own hosts, behind a proxy that ends TLS. Every host name leads to that proxy.
import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { DAY, SECOND } from "../../lib/support/time.ts";
import { createApp } from "../../routes/app.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { makeCompanyCa } from "../support/company_network.js";
import { PASSWORD } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { localServer } from "../support/local_server.js";
import { launchBrowser, Person } from "./support.js";

const [IAM, APP, STRANGER] = ["iam", "app", "blog"].map((name) => `https://${name}.example.com`);
const WITHOUT_TLS = "http://iam.example.org";
const TENANT = "https://tenant.example.net";

describe("a browser on a company's hosts", () => {
  const held = new AsyncDisposableStack();
  let browser, iam, app, addedHeaders;

  async function proxy(request, info) {
    const { host, pathname } = new URL(request.url);
    if (!host.startsWith("iam.")) {
      if (pathname === "/onward") return Response.redirect(`${TENANT}/home`, 302);
      return new Response(`<!doctype html><h1>${host}</h1>`, { headers: { "content-type": "text/html" } });
    }
    const answer = await app.fetch(request, info);
    for (const [name, value] of Object.entries(addedHeaders)) answer.headers.append(name, value);
    return answer;
  }

  before(async () => {
    iam = held.use(
      await startIam({
        env: { PUBLIC_URL: IAM, MAIL_FROM: "iam@example.com", DATA_DIR: "unused", TRUSTED_ORIGINS: APP },
      }),
    );
    const server = held.adopt(localServer(proxy), (server) => server.close());
    const { host } = new URL(held.use(held.use(makeCompanyCa()).inFrontOf(server)).url);
    const rules = `MAP ${new URL(WITHOUT_TLS).host} 127.0.0.1:${server.port}, MAP * ${host}`;
    browser = held.adopt(
      await launchBrowser([`--host-resolver-rules=${rules}`, "--no-proxy-server", "--ignore-certificate-errors"]),
      (browser) => browser.close(),
    );
  });
  after(() => held.disposeAsync());

  async function restartWith(env) {
    app = createApp(held.use(await startIam({ peerOf: iam, env })).instance);
  }

  async function visitor(headers = {}) {
    [app, addedHeaders] = [createApp(iam.instance), headers];
    return await Person.open(browser, iam);
  }

  async function signIn(person, { email }, next = "/console/account") {
    await person.page.goto(`/sign-in?${new URLSearchParams({ next })}`);
    await person.submit({ "Email address": email, "Password": PASSWORD }, "Sign in");
  }

  async function signOut(person) {
    await person.page.goto("/sign-out");
    await person.follow("Sign out");
    await person.reads("You are signed out");
  }

  const sessionCookies = async ({ page }) =>
    (await page.context().cookies()).filter(({ name }) => name.endsWith("session_token"));

  it("signs in and out after COOKIE_DOMAIN is set, and after it is removed", async () => {
    const [person, ann, bob] = [await visitor(), await iam.signUp(), await iam.signUp()];
    await signIn(person, ann);
    for (
      const [COOKIE_DOMAIN, user, domain] of [["example.com", bob, ".example.com"], [undefined, ann, "iam.example.com"]]
    ) {
      await restartWith({ COOKIE_DOMAIN });
      await signOut(person);
      await signIn(person, user);
      await person.reads(user.email);
      assert.deepEqual((await sessionCookies(person)).map((cookie) => cookie.domain), [domain]);
    }

    // A session that has ended elsewhere leaves its cookie behind.
    await restartWith({ COOKIE_DOMAIN: "example.com" });
    await ok(ann.post("/api/auth/revoke-sessions"));
    await signIn(person, bob);
    await person.reads(bob.email);
    await signOut(person);
    assert.deepEqual(await sessionCookies(person), []);
  });

  const PROXIES = {
    "a plain proxy": {},
    "a hardened proxy": {
      "Referrer-Policy": "no-referrer",
      "Content-Security-Policy": "default-src 'self'; form-action 'self'",
    },
  };
  for (const [name, headers] of Object.entries(PROXIES)) {
    it(`arrives where a trusted app redirects to, behind ${name}`, async () => {
      const user = await iam.signUp();
      for (const next of [`${APP}/onward`, `/sign-in?next=${APP}/onward`]) {
        const person = await visitor(headers);
        await signIn(person, user, next);
        await person.page.waitForURL(`${TENANT}/home`);
      }
    });
  }

  it("posts our forms under a proxy's no-referrer without TLS too, where it sends no Sec-Fetch-Site", async () => {
    const [person, { email }] = [await visitor(PROXIES["a hardened proxy"]), await iam.signUp()];
    await restartWith({ PUBLIC_URL: WITHOUT_TLS });
    await person.page.goto(`${WITHOUT_TLS}/sign-in?next=/console/account`);
    await person.submit({ "Email address": email, "Password": PASSWORD }, "Sign in");
    await person.reads(email);
  });

  it("uses a passkey that was made here from a trusted app, and from no other host", async () => {
    const [person, user] = [await visitor(), await iam.signUp({ verified: true })];
    await person.addVirtualAuthenticator();
    await signIn(person, user, "/console/account/passkeys");
    await person.follow("Add passkey");
    await signOut(person);

    await person.page.goto(APP);
    const signedIn = await person.page.evaluate(async (routes) => {
      const ask = async (path, init) => await (await fetch(routes + path, { credentials: "include", ...init })).json();
      const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(await ask("generate-authenticate-options"));
      const body = JSON.stringify({ response: await navigator.credentials.get({ publicKey }) });
      return await ask("verify-authentication", {
        method: "POST",
        body,
        headers: { "content-type": "application/json" },
      });
    }, `${IAM}/api/auth/passkey/`);
    assert.equal(signedIn.user.id, user.id);

    await person.page.goto(STRANGER);
    const refusal = await person.page.evaluate(
      (rpId) =>
        navigator.credentials.get({ publicKey: { rpId, challenge: new Uint8Array(32) } }).catch(({ name }) => name),
      new URL(IAM).host,
    );
    assert.equal(refusal, "SecurityError");
  });

  it("sends an international address as it was typed", async () => {
    const [person, user] = [await visitor(), await iam.signUp({ email: "ann@straße.example" })];
    await signIn(person, { email: "ann@straße.example" });
    await person.reads(user.email);
  });

  it("keeps its cookie for seven more days once a gateway has extended the session", async () => {
    const person = await visitor();
    await signIn(person, await iam.signUp());
    // The browser's clock does not move, so its cookie is aged by hand.
    const [cookie] = await sessionCookies(person);
    await person.page.context().addCookies([{ ...cookie, expires: cookie.expires - 4 * DAY / SECOND }]);
    await person.page.goto(APP);
    clock.advance(4 * DAY);
    await ok((await iam.serviceToken()).post("/api/validate-session", { token: cookie.value }));
    await person.page.evaluate((url) => fetch(url, { credentials: "include" }), `${IAM}/api/auth/get-session`);
    assert.ok((await sessionCookies(person))[0].expires >= cookie.expires);
  });
});
