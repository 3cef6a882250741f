import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { DAY, MINUTE } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, unique } from "../support/driver.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam, useIam } from "../support/iam.js";
import { enableTotp } from "../support/totp.js";
import { shows, Tab } from "./support.js";

const APP = "https://app.example";
const CONTINUE = { intent: "continue" };
const newAddress = () => `${unique("user")}@example.com`;
const signInPath = (next) => `/sign-in?${new URLSearchParams({ next })}`;

describe("getting in", () => {
  const iam = useIam({ env: { TRUSTED_ORIGINS: APP } });
  const signedIn = async (tab) => (await iam.anonymous.with({ cookie: tab.cookie }).get("/api/nno/session")).body.user;

  async function mailedLink(email, callbacks = {}) {
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email, ...callbacks }));
    return iam.mail.linkTo(email);
  }

  async function scan(link) {
    for (const method of ["HEAD", "GET"]) {
      const answer = await iam.anonymous.request(method, link);
      assert.deepEqual([answer.status, answer.headers.getSetCookie()], [200, []]);
    }
  }

  it("leads from / through sign-in to the console, under a strict content policy", async () => {
    const page = await new Tab(iam).open("/");
    assert.equal(page.at, signInPath("/console"));
    const policy = page.headers.get("content-security-policy");
    for (const rule of ["default-src 'none'", "script-src 'self';", "frame-ancestors 'none'", APP]) {
      assert.ok(policy.includes(rule), rule);
    }
    assert.deepEqual([page.headers.get("referrer-policy"), page.headers.get("cache-control")], [
      "same-origin",
      "no-store",
    ]);
    const assets = [...page.html.matchAll(/<(?:link|script|img)[^>]* (?:href|src)="([^"]*)/g)].map(([, path]) => path);
    assert.equal(assets.length, 4);
    for (const path of assets) {
      assert.match(path, /^\/assets\//);
      assert.match((await iam.anonymous.get(path)).headers.get("cache-control"), /immutable/);
    }
  });

  it("signs up, and after the mailed button returns to where one was going", async () => {
    const [tab, email] = [new Tab(iam), newAddress()];
    const page = await tab.post("/sign-up?next=/console/account", {
      intent: "sign-up",
      name: "Ann",
      email,
      password: PASSWORD,
    });
    await shows(page, "Not verified");
    const link = iam.mail.linkTo(email);
    await scan(link);
    assert.equal((await signedIn(tab)).emailVerified, false);
    assert.equal((await shows(tab.post(link, CONTINUE), "is verified")).at, "/console/account");
    assert.equal((await signedIn(tab)).emailVerified, true);
    assert.ok(!(await tab.open("/console/account")).text.includes("is verified"), "a notice is shown once");
  });

  it("keeps what was typed, but for a password, and says why beside the field", async () => {
    const { email } = await iam.signInByMagicLink();
    const typed = { intent: "sign-up", name: 'Ann "A" Lee', email, password: PASSWORD };
    const taken = await new Tab(iam).post("/sign-up", typed);
    assert.deepEqual([taken.valueOf("name"), taken.valueOf("email")], [typed.name, email]);
    assert.match(taken.problemOf("email"), /An account with this address exists/);
    assert.ok(!taken.html.includes(PASSWORD));

    const bad = await new Tab(iam).post("/sign-up", { ...typed, name: " ", email: "ann", password: "short" });
    assert.deepEqual([bad.status, ...["name", "email", "password"].map((name) => bad.problemOf(name))], [
      400,
      "Fill this in.",
      "Enter an address such as ann@example.com.",
      "Use at least 8 characters.",
    ]);
  });

  it("answers a wrong password and an unknown address alike, and signs out for real", async () => {
    const { email } = await iam.signUp();
    const tab = new Tab(iam);
    const wrong = await tab.post("/sign-in", { intent: "password", email, password: "wrong password" });
    const unknown = await tab.post("/sign-in", { intent: "password", email: newAddress(), password: PASSWORD });
    assert.deepEqual([unknown.status, unknown.text], [400, wrong.text]);
    assert.match(wrong.problemOf("password"), /is wrong/);

    await tab.post("/sign-in", { intent: "password", email: email.toUpperCase(), password: PASSWORD });
    const { cookie } = tab;
    await tab.open("/sign-out");
    assert.equal((await signedIn(tab)).email, email);
    await shows(tab.post("/sign-out", { intent: "sign-out" }), "You are signed out");
    await refused(iam.anonymous.with({ cookie }).get("/api/nno/session"), 401);
  });

  it("lets a magic link outlast a mail scanner, and work once", async () => {
    const [tab, email] = [new Tab(iam), newAddress()];
    await shows(
      tab.post(signInPath("/console/account?a=1&b=%26"), { intent: "password", instead: "link", email }),
      email,
    );
    const link = iam.mail.linkTo(email);
    await scan(link);
    assert.equal((await tab.post(link, CONTINUE)).at, "/console/account?a=1&b=%26");
    assert.equal((await signedIn(tab)).email, email);
    await shows(new Tab(iam).post(link, CONTINUE), "no longer works", 400);
  });

  it("follows an app's callbacks on a trusted origin", async () => {
    const callbacks = {
      callbackURL: `${APP}/home`,
      newUserCallbackURL: `${APP}/welcome`,
      errorCallbackURL: `${APP}/oops`,
    };
    const email = newAddress();
    const first = await mailedLink(email, callbacks);
    assert.equal((await new Tab(iam).post(first, CONTINUE)).leftFor, `${APP}/welcome`);
    assert.equal((await new Tab(iam).post(first, CONTINUE)).leftFor, `${APP}/oops?error=INVALID_TOKEN`);
    assert.equal((await new Tab(iam).post(await mailedLink(email, callbacks), CONTINUE)).leftFor, `${APP}/home`);
  });

  it("never sends anyone on to a foreign address", async () => {
    const user = await iam.signInByMagicLink();
    const foreign = [
      "https://other.example/",
      "//other.example",
      "/\\other.example",
      "/.//other.example",
      "/\t/other.example",
      `${APP}.other.example/`,
      `${APP}@other.example/`,
      `blob:${APP}/x`,
      "javascript:alert(1)",
      "/\r\nSet-Cookie: a=b",
      "/☃",
    ];
    for (const target of foreign) {
      assert.equal((await new Tab(iam, user).open(signInPath(target))).leftFor, undefined, target);
      const link = await mailedLink(user.email);
      for (const name of ["callbackURL", "newUserCallbackURL", "errorCallbackURL"]) link.searchParams.set(name, target);
      const tab = new Tab(iam);
      assert.equal((await tab.post(link, CONTINUE)).leftFor, undefined, target);
      assert.equal((await signedIn(tab)).id, user.id);
      assert.equal((await tab.post(link, CONTINUE)).leftFor, undefined, target);
    }
    const { email } = await iam.signUp();
    const link = iam.mail.linkTo(email);
    link.searchParams.set("callbackURL", foreign[0]);
    assert.equal((await shows(new Tab(iam).post(link, CONTINUE), "is verified")).heading, "Sign in");
  });

  it("resets a password by a link that outlasts a scanner and a refused password, and remembers the way", async () => {
    const user = await iam.signInByMagicLink();
    const tab = new Tab(iam);
    await shows(tab.post(`/forgot-password?next=${APP}/home`, { intent: "request", email: user.email }), "on its way");
    await shows(new Tab(iam).post("/forgot-password", { intent: "request", email: newAddress() }), "on its way");
    const link = iam.mail.linkTo(user.email);
    await scan(link);
    await shows(tab.post(link, { intent: "reset", newPassword: "short" }), "at least 8", 400);
    const { at } = await shows(tab.post(link, { intent: "reset", newPassword: PASSWORD }), "Your password is set");
    await refused(user.get("/api/nno/session"), 401);
    assert.equal(
      (await tab.post(at, { intent: "password", email: user.email, password: PASSWORD })).leftFor,
      `${APP}/home`,
    );
    await shows(tab.post(link, { intent: "reset", newPassword: PASSWORD }), "no longer works", 400);
  });

  it("says so when a link has expired or lost its token", async () => {
    const { email } = await iam.signUp();
    const links = [iam.mail.linkTo(email), await mailedLink(email)];
    clock.advance(DAY + MINUTE);
    for (const link of links) await shows(new Tab(iam).post(link, CONTINUE), "no longer works", 400);
    for (const path of ["/magic-link", "/verify-email", "/reset-password", "/accept-invitation"]) {
      await shows(new Tab(iam).open(path), "no longer works", 400);
      await shows(
        new Tab(iam).open(`${path}?token=${"x".repeat(5000)}&id=${"x".repeat(5000)}`),
        "no longer works",
        400,
      );
    }
  });

  it("asks a user with TOTP for a code before any session, and then goes on", async () => {
    const user = await enableTotp(iam, await iam.signInByMagicLink());
    const tab = new Tab(iam);
    const { at } = await shows(
      tab.post(await mailedLink(user.email, { callbackURL: `${APP}/home` }), CONTINUE),
      "six-digit",
    );
    assert.equal(await signedIn(tab), undefined);
    assert.match((await tab.post(at, { intent: "totp", code: user.app.wrongCode() })).problemOf("code"), /wrong/);
    assert.equal((await tab.post(at, { intent: "totp", code: user.app.code() })).leftFor, `${APP}/home`);
    assert.equal((await signedIn(tab)).id, user.id);
    await shows(new Tab(iam).post(at, { intent: "totp", code: user.app.code() }), "Start again", 400);
    await shows(new Tab(iam).open(at), "Start again", 400);
  });

  it("has a user start again whose two-factor was reset while they were asked for a code", async () => {
    const user = await enableTotp(iam, await iam.signInByMagicLink());
    const tab = new Tab(iam);
    const { at } = await tab.post(await mailedLink(user.email), CONTINUE);
    await new Tab(iam, await iam.platformAdmin()).confirm(`/console/operator/users/${user.id}/reset-two-factor`);
    await shows(tab.post(at, { intent: "totp", code: user.app.code() }), "Start again", 400);
    await shows(tab.post(at, { intent: "backup-code", code: user.backupCodes[0] }), "Start again", 400);
  });

  it("tells a disabled user so", async () => {
    const { id, email } = await iam.signInByMagicLink();
    await ok(iam.operator.patch(`/api/nno/users/${id}`, { disabled: true }));
    await shows(new Tab(iam).post(await mailedLink(email), CONTINUE), "This account is disabled", 403);
  });

  it("says where mail goes when it is only printed", async () => {
    await using local = await startIam({ env: { RESEND_API_KEY: "" } });
    const ask = (service) => new Tab(service).post("/sign-in", { intent: "link", email: newAddress() });
    await shows(ask(local), "prints mail in its terminal");
    assert.ok(!(await ask(iam)).text.includes("terminal"));
  });

  it("keeps a form through an outage of the store, and does not take the visitor for signed out", async () => {
    using kv = await openFailingKv();
    await using shaky = await startIam({ kv });
    const tab = new Tab(shaky, await shaky.signInByMagicLink());
    kv.fails = (call) => call === "commit";
    const page = await shows(tab.post("/console/account", { intent: "save", name: "Ann" }), "not answering", 503);
    assert.equal(page.valueOf("name"), "Ann");
    kv.fails = () => true;
    await shows(tab.open("/console/account"), "Try again in a moment", 503);
    kv.fails = () => false;
  });

  it("works under an https URL, with cookies that are marked Secure", async () => {
    const env = { PUBLIC_URL: "https://iam.example", MAIL_FROM: "iam@example.com", DATA_DIR: "unused" };
    await using secure = await startIam({ env });
    const [tab, email] = [new Tab(secure), newAddress()];
    await shows(
      tab.post("/sign-up", { intent: "sign-up", name: "Ann", email, password: PASSWORD }),
      "Your organizations",
    );
    const browser = secure.anonymous.with({ cookie: tab.cookie, origin: secure.origin });
    const cookies = (await browser.post("/sign-out", new URLSearchParams({ intent: "sign-out" }))).headers
      .getSetCookie();
    assert.deepEqual([cookies.length > 1, cookies.filter((line) => !line.includes("; Secure"))], [true, []]);
    assert.equal((await tab.open("/console")).heading, "Sign in");
  });

  it("is held to the API's rate limits", async () => {
    await using limited = await startIam({ env: { RATE_LIMIT: "on" } });
    const ask = () => new Tab(limited).post("/sign-in", { intent: "link", email: "ann@example.com" });
    for (let i = 0; i < 5; i++) await shows(ask(), "Check your email");
    assert.ok((await shows(ask(), "Too many mails", 429)).headers.has("retry-after"));
  });
});
