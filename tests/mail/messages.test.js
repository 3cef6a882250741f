import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok } from "../support/client.js";
import { startIam } from "../support/iam.js";

describe("mail", () => {
  it("keeps users' names as text", async () => {
    await using iam = await startIam();
    const owner = await iam.signUp({ name: "<script>x</script>\r\nSign in: now" });
    const name = '"><img src=x>\r\nBcc: eve@example.com\u202e';
    const { orgId } = await ok(owner.browser.post("/api/nno/org-setup", { name, slug: "acme" }));
    await ok(owner.post(`/api/nno/organizations/${orgId}/invitations`, { email: "guest@example.com" }));
    await iam.sweep();

    const [{ subject, text, html }] = iam.mail.mailsTo("guest@example.com");
    assert.equal(subject.trim(), 'You are invited to join "><img src=x> Bcc: eve@example.com');
    assert.doesNotMatch(text, /^(Sign in|Bcc):|\u202e/m);
    assert.doesNotMatch(html, /<script|<img/);
    assert.match(html, /&lt;script&gt;x.*&lt;img src=x&gt;/);
  });

  it("has the same link in its text and its page", async () => {
    await using iam = await startIam();
    const email = "ann@example.com";
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email, callbackURL: "/a?b=1&c=2" }));
    await iam.sweep();
    const [, href] = iam.mail.mailsTo(email)[0].html.match(/href="([^"]+)"/);
    assert.equal(href.replaceAll("&amp;", "&"), iam.mail.linkTo(email).href);
  });

  it("is printed, and kept out of the log, when no mail service is set", async () => {
    await using iam = await startIam({ env: { RESEND_API_KEY: "" } });
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: "ann@example.com" }));
    await iam.sweep();
    assert.match(iam.printed.join(), /SMTP_URL nor RESEND_API_KEY/);
    const [, token] = iam.printed.join().match(/To: ann@example\.com[^]*token=(\w+)/);
    await ok(iam.anonymous.get(`/api/auth/magic-link/verify?token=${token}`), 200);
    assert.deepEqual(iam.mail.attempts, []);
    assert.ok(!iam.logs.join().includes(token));
  });
});
