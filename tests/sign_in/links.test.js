import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { startIam, useIam } from "../support/iam.js";

const APP = "https://app.example.com";

const MAILING_ROUTES = {
  "sign-up/email": "/verify-email",
  "sign-in/magic-link": "/magic-link",
  "request-password-reset": "/reset-password",
};

describe("sign-in mail", () => {
  const iam = useIam();

  it("goes through Resend as text and HTML with the same link, and is not printed", async () => {
    const body = { email: "ann@example.com", name: "<script>alert(1)</script>", password: PASSWORD };
    for (const [route, page] of Object.entries(MAILING_ROUTES)) {
      await ok(iam.anonymous.post(`/api/auth/${route}`, body));
      const link = iam.mail.linkTo(body.email);
      assert.equal(link.origin + link.pathname, iam.url + page);
      const { html } = iam.mail.mailsTo(body.email).at(-1);
      assert.ok(html.includes(`href="${link.href.replaceAll("&", "&amp;")}"`), html);
      assert.doesNotMatch(html, /<script/);
    }
    assert.equal(iam.mail.mailsTo(body.email).length, 3);
    assert.deepEqual(iam.printed, []);
  });

  it("is printed, with a link that works, when there is no Resend key", async () => {
    await using local = await startIam({ env: { RESEND_API_KEY: "" } });
    await ok(local.anonymous.post("/api/auth/sign-in/magic-link", { email: "ann@example.com" }));
    const [printed] = local.printed;
    assert.match(printed, /^To: ann@example.com$/m);
    const token = new URL(printed.match(/http:\S+/)[0]).searchParams.get("token");
    await ok(local.anonymous.get(`/api/auth/magic-link/verify?token=${token}`), 200);
    assert.deepEqual(local.mail.attempts, []);
  });

  it("links to PUBLIC_URL whatever host the request names", async () => {
    const body = { email: "bob@example.com", name: "Bob", password: PASSWORD };
    // fetch does not send a Host of the caller's choosing.
    const headers = { "host": "evil.example", "x-forwarded-host": "evil.example", "x-forwarded-proto": "https" };
    for (const route of Object.keys(MAILING_ROUTES)) {
      const sent = request(`${iam.url}/api/auth/${route}`, { method: "POST", headers, agent: false });
      const [answer] = await once(sent.end(JSON.stringify(body)), "response");
      await once(answer.resume(), "end");
      assert.equal(answer.statusCode, 200);
      assert.equal(iam.mail.linkTo(body.email).origin, iam.url);
    }
  });
});

describe("where a sign-in may lead", () => {
  const iam = useIam({ env: { TRUSTED_ORIGINS: APP } });

  const FOREIGN = [
    "https://evil.example",
    "//evil.example",
    "/\\evil.example",
    "/\t/evil.example",
    `${APP}.evil.example`,
    `${APP}@evil.example`,
    "http://app.example.com",
    "javascript:alert(1)",
  ];

  async function assertNoRedirect(pending) {
    const { status, headers } = await pending;
    assert.ok(status === 400 || status === 403, `got ${status}`);
    assert.equal(headers.get("location"), null);
  }

  it("refuses a foreign target before it mails or signs in", async () => {
    const { email } = await iam.signUp();
    for (const target of FOREIGN) {
      for (
        const [route, field, to = email] of [
          ["sign-up/email", "callbackURL", "new@example.com"],
          ["sign-in/email", "callbackURL"],
          ["send-verification-email", "callbackURL"],
          ["request-password-reset", "redirectTo"],
          ["sign-in/magic-link", "callbackURL"],
          ["sign-in/magic-link", "newUserCallbackURL"],
          ["sign-in/magic-link", "errorCallbackURL"],
        ]
      ) {
        const body = { email: to, name: "Ann", password: PASSWORD, [field]: target };
        await assertNoRedirect(iam.anonymous.post(`/api/auth/${route}`, body));
      }
    }
    assert.equal(iam.mail.delivered.length, 1);
  });

  it("refuses a foreign target added to a link, and keeps the link", async () => {
    const email = "bob@example.com";
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email }));
    const token = iam.mail.linkTo(email).searchParams.get("token");
    for (const target of FOREIGN) {
      for (
        const [route, field] of [
          ["magic-link/verify", "callbackURL"],
          ["magic-link/verify", "newUserCallbackURL"],
          ["magic-link/verify", "errorCallbackURL"],
          ["verify-email", "callbackURL"],
          [`reset-password/${token}`, "callbackURL"],
        ]
      ) {
        await assertNoRedirect(
          iam.anonymous.get(`/api/auth/${route}?${new URLSearchParams({ token, [field]: target })}`),
        );
      }
    }
    await ok(iam.anonymous.get(`/api/auth/magic-link/verify?token=${token}`), 200);
  });

  it("leads to a trusted target, in any script", async () => {
    const { email } = await iam.signUp();
    const token = iam.mail.linkTo(email).searchParams.get("token");
    const callbackURL = `${APP}/équipe/東京?q=a%20b`;
    for (
      const answer of [
        await iam.anonymous.post("/api/auth/sign-in/email", { email, password: PASSWORD, callbackURL }),
        await iam.anonymous.get(`/api/auth/verify-email?${new URLSearchParams({ token, callbackURL })}`),
      ]
    ) assert.equal(answer.headers.get("location"), new URL(callbackURL).href);
    await refused(iam.anonymous.post("/api/auth/sign-in/magic-link", { email, callbackURL: "/\ud800" }), 400);
  });
});
