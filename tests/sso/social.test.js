import assert from "node:assert/strict";
import { after, describe, it } from "node:test";
import { createAuthClient } from "better-auth/client";
import { DAY } from "../../lib/support/time.ts";
import { shows, Tab } from "../console/support.js";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";
import { SOCIAL_CLIENTS, startOAuthStandIn } from "../support/oauth_stand_in.js";
import { refusedSignIn, sessionIn, signedIn } from "../support/sso.js";
import { enableTotp } from "../support/totp.js";

const APP = "https://app.test";
const LINKED = "/console/account/linked-accounts";
const address = () => `${unique("user")}@example.com`;

const PEOPLE = {
  google: (email) => ({ sub: unique("g"), email, email_verified: true, hd: "example.com" }),
  github: (email) => ({
    id: unique("1"),
    emails: [{ email: address(), verified: true }, { email, primary: true, verified: true }],
  }),
  microsoft: (email) => ({ sub: unique("m"), oid: unique("o"), tid: "tenant-1", email, xms_edov: true }),
};

describe("signing in with Google, GitHub or Microsoft", () => {
  let standIn;
  const iam = useIam(async () => ({
    env: {
      ...SOCIAL_CLIENTS,
      SOCIAL_BASE_URL: (standIn = await startOAuthStandIn()).url,
      TRUSTED_ORIGINS: APP,
      RATE_LIMIT: "on",
    },
  }));
  after(() => standIn.close());

  const signIn = (provider, person, at = iam) =>
    standIn.signIn(at, (tab) => tab.post("/sign-in", { intent: "social", provider }), person);
  const link = (user, provider, person) =>
    standIn.signIn(iam, (tab) => tab.post(LINKED, { intent: "link", provider }), person, new Tab(iam, user));

  it("makes a verified user, and knows them again under another address", async () => {
    await shows(new Tab(iam).open("/sign-in"), "Continue with GitHub");
    for (const [provider, make] of Object.entries(PEOPLE)) {
      const email = address();
      const person = make(email);
      const { user, session } = await ok((await signedIn(iam, signIn(provider, person))).get("/api/nno/session"));
      assert.deepEqual([user.email, user.emailVerified, session.methods], [email, true, ["social"]]);
      const again = await signedIn(iam, signIn(provider, { ...person, email: address(), emails: [] }));
      assert.deepEqual([again.id, again.email], [user.id, email]);
    }
  });

  it("reaches no account by an address that the provider does not vouch for", async () => {
    const { email } = await iam.signInByMagicLink();
    const doubtful = [
      ["google", { hd: undefined }],
      ["google", { email_verified: false }],
      ["github", { emails: [{ email, primary: true, verified: false }] }],
      ["microsoft", { xms_edov: undefined }],
    ];
    for (const [provider, doubt] of doubtful) {
      await refusedSignIn(iam, signIn(provider, { ...PEOPLE[provider](email), ...doubt }), "email_not_verified");
    }
    const iss = "https://login.microsoftonline.com/another/v2.0";
    await refusedSignIn(iam, signIn("microsoft", { ...PEOPLE.microsoft(email), iss }), "invalid_response");
    await refusedSignIn(iam, signIn("google", { ...PEOPLE.google(email), forged: true }), "invalid_response");
  });

  it("takes an unverified account from whoever made it, and asks a verified one for its second factor", async () => {
    const squatter = await iam.signUp();
    await shows(new Tab(iam, squatter).post(LINKED, { intent: "link", provider: "github" }), "before you link", 409);
    const person = PEOPLE.google(squatter.email);
    const owner = await signedIn(iam, signIn("google", person));
    assert.equal(owner.id, squatter.id);
    await refused(squatter.get("/api/nno/session"), 401);
    await refused(iam.anonymous.post("/api/auth/sign-in/email", { email: owner.email, password: PASSWORD }), 401);

    await enableTotp(iam, owner);
    const page = await signIn("google", person);
    assert.equal(page.heading, "One more step");
    assert.doesNotMatch(page.tab.cookie, /session_token/);
  });

  it("links an account of any address to one user, and unlinks it", async () => {
    const [ann, bob] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const person = { ...PEOPLE.microsoft(address()), xms_edov: false };
    await shows(link(ann, "microsoft", person), "Unlink Microsoft");
    assert.equal((await signedIn(iam, signIn("microsoft", person))).id, ann.id);
    await shows(link(bob, "microsoft", person), "linked to another user", 403);
    await shows(link(ann, "microsoft", PEOPLE.microsoft(address())), "linked already", 403);
    await shows(new Tab(iam, ann).post(LINKED, { intent: "unlink", provider: "microsoft" }), "Microsoft is unlinked");
    await refusedSignIn(iam, signIn("microsoft", person), "email_not_verified");

    const tab = new Tab(iam, bob);
    const { leftFor } = await tab.post(LINKED, { intent: "link", provider: "microsoft" });
    await ok(bob.post("/api/auth/sign-out"));
    await refusedSignIn(iam, tab.open(standIn.approve(leftFor, person)), "state_mismatch");
  });

  it("works through Better Auth's client", async () => {
    const tab = new Tab(iam);
    const customFetchImpl = async (url, init) => {
      const response = await fetch(url, {
        ...init,
        headers: { ...Object.fromEntries(new Headers(init.headers)), origin: APP, cookie: tab.cookie },
      });
      for (const line of response.headers.getSetCookie()) tab.cookies.set(...line.split(";")[0].split("="));
      return response;
    };
    const client = createAuthClient({ baseURL: iam.url, fetchOptions: { customFetchImpl } });
    const pages = { callbackURL: `${APP}/home`, newUserCallbackURL: `${APP}/welcome`, errorCallbackURL: `${APP}/oops` };
    const through = async ({ data }, person) => (await tab.open(standIn.approve(data.url, person))).leftFor;
    const social = (more) => client.signIn.social({ provider: "google", ...pages, ...more });
    const person = PEOPLE.google(address());

    assert.equal(await through(await social(), { error: "access_denied" }), `${APP}/oops?error=access_denied`);
    assert.equal(await through(await social(), person), `${APP}/welcome`);
    assert.equal(await through(await social(), person), `${APP}/home`);
    assert.equal(
      await through(await client.linkSocial({ provider: "github", ...pages }), PEOPLE.github(address())),
      `${APP}/home`,
    );
    const { data: accounts } = await client.listAccounts();
    assert.deepEqual(accounts.map(({ providerId }) => providerId).sort(), ["github", "google"]);
    assert.deepEqual((await client.unlinkAccount({ accountId: accounts[0].id })).data, { status: true });
    assert.equal((await sessionIn(iam, tab)).email, person.email);

    assert.equal((await social({ callbackURL: "https://evil.test/" })).error.status, 403);
    assert.equal((await social({ provider: "apple" })).error.code, "PROVIDER_NOT_FOUND");
    clock.advance(2 * DAY);
    assert.equal((await client.linkSocial({ provider: "microsoft" })).error.status, 403);
  });

  it("makes no account where sign-up is closed, and needs both halves of a client", async () => {
    await using closed = await startIam({ peerOf: iam, env: { SIGN_UP: "invited" } });
    await shows(signIn("google", PEOPLE.google(address()), closed), "by invitation", 403);
    await assert.rejects(startIam({ env: { GITHUB_CLIENT_ID: "a" } }), /GITHUB_CLIENT_SECRET: is required/);
  });
});
