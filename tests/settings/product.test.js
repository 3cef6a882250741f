import assert from "node:assert/strict";
import { describe, it } from "node:test";
import * as fc from "fast-check";
import { parseSettings } from "../../lib/settings/settings.ts";
import { DAY } from "../../lib/support/time.ts";
import { brandStyles } from "../../routes/console/brand_styles.ts";
import { shows, Tab } from "../console/support.js";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { PASSWORD, SECRETS } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { startRegistry } from "../support/registry.js";

const signUp = (iam, email, password = PASSWORD) =>
  iam.anonymous.post("/api/auth/sign-up/email", { email, name: "N", password });

describe("the product's settings", () => {
  it("let production do without Resend when it has SMTP", () => {
    const production = { ...SECRETS, PUBLIC_URL: "https://id.example", DATA_DIR: "/d", MAIL_FROM: "id@id.example" };
    assert.throws(() => parseSettings(production), /RESEND_API_KEY: .*SMTP_URL/);
    assert.ok(parseSettings({ ...production, SMTP_URL: "smtps://mail.example" }).production);
  });
});

describe("a brand", () => {
  it("is on pages and mail, as text, and names the second factor and passkeys", async () => {
    const [BRAND_NAME, BRAND_LOGO_URL] = ["Acme <&> Söhne", "https://cdn.acme.example/logo.svg"];
    await using iam = await startIam({ env: { BRAND_NAME, BRAND_LOGO_URL, BRAND_COLOR: "FFD400" } });
    const user = await iam.signInByMagicLink();
    const [mail] = iam.mail.mailsTo(user.email);
    assert.ok(mail.text.endsWith(BRAND_NAME) && mail.html.includes("background:#ffd400;color:#000"));
    const pages = [await new Tab(iam).open("/sign-in"), await new Tab(iam, user).open("/console/account")];
    for (const { html } of [mail, ...pages]) {
      assert.ok(html.includes("Acme &lt;&amp;&gt; Söhne") && html.includes(`src="${BRAND_LOGO_URL}"`));
      assert.doesNotMatch(html, /NNO IAM|<&>/);
    }
    assert.match(pages[0].headers.get("content-security-policy"), /img-src 'self' https:\/\/cdn\.acme\.example;/);
    assert.match((await iam.anonymous.get(pages[0].html.match(/[^"]+brand\.css/)[0])).text, /--accent-fill: #ffd400/);

    const { totpURI } = await ok(user.post("/api/auth/two-factor/enable", {}));
    assert.equal(new URL(totpURI).searchParams.get("issuer"), BRAND_NAME);
    assert.equal((await ok(user.get("/api/auth/passkey/generate-register-options"))).rp.name, BRAND_NAME);
  });

  it("leaves text readable on any colour, in light and dark", () => {
    // WCAG's formula, written out, so that the library is not its own witness.
    const channels = (color) =>
      color.startsWith("rgb")
        ? color.match(/\d+/g)
        : (color.length === 4 ? color.replace(/\w/g, "$&$&") : color).match(/\w\w/g).map((pair) => parseInt(pair, 16));
    const luminance = (color) =>
      channels(color).map((c) => c / 255)
        .map((c) => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)
        .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
    const theme = Deno.readTextFileSync(new URL("../../routes/console/assets/styles/theme.css", import.meta.url));
    const colors = fc.integer({ min: 0, max: 0xffffff }).map((n) => `#${n.toString(16).padStart(6, "0")}`);
    const property = fc.property(colors, (color) => {
      const styles = brandStyles(color) + theme;
      const value = (name, scheme) => styles.match(`--${name}: (.*);`)[1].match(/#\w+|rgb\(.*?\)/g).at(scheme);
      const pairs = [
        ...["page", "surface", "sunken", "accent-wash"].map((ground) => ["accent", ground]),
        ...["text", "muted"].map((text) => [text, "accent-wash"]),
        ...["accent-fill", "accent-hover"].map((ground) => ["on-accent", ground]),
      ];
      for (const scheme of [0, -1]) {
        for (const pair of pairs) {
          const [a, b] = pair.map((name) => luminance(value(name, scheme)));
          assert.ok(Math.max(a / b, b / a) >= 4.5, `${pair} in ${scheme ? "dark" : "light"}`);
        }
      }
    });
    fc.assert(property, { seed: 1, numRuns: 300, examples: [["#fff"], ["#000"], ["#777777"], ["#ff0"], ["#00f"]] });
  });
});

describe("APP_URL", () => {
  it("is where people land after signing in or accepting an invitation, unless they were going elsewhere", async () => {
    const APP_URL = "https://app.acme.example/start";
    await using iam = await startIam({ env: { APP_URL } });
    const { email } = await iam.signUp({ verified: true });
    const tab = new Tab(iam);
    const credentials = { intent: "password", email, password: PASSWORD };
    assert.equal((await tab.post("/sign-in", credentials)).leftFor, APP_URL);
    assert.equal((await new Tab(iam).post("/sign-in?next=/console/account", credentials)).heading, "Profile");
    assert.equal((await new Tab(iam).post("/sign-in?next=https://evil.example/", credentials)).leftFor, APP_URL);
    for (
      const ask of [
        () => new Tab(iam).post("/sign-in", { intent: "link", email }),
        () => iam.anonymous.post("/api/auth/sign-in/magic-link", { email }),
      ]
    ) {
      const link = await iam.mail.linkMailedBy(ask, email);
      assert.equal((await new Tab(iam).post(link, { intent: "continue" })).leftFor, APP_URL);
    }
    const org = await iam.createOrganization();
    const { id } = await ok(org.owner.post(`/api/nno/organizations/${org.id}/invitations`, { email }));
    assert.equal((await tab.post(`/accept-invitation?id=${id}`, { intent: "accept" })).leftFor, APP_URL);
  });
});

describe("SIGN_UP=invited", () => {
  it("gives an account only to an address whose invitation stands, by password or by link", async () => {
    await using iam = await startIam({ env: { SIGN_UP: "invited" } });
    const { orgId } = await ok(iam.operator.post("/api/nno/bootstrap", { email: "root@example.com" }));
    const root = await iam.signInByMagicLink("root@example.com");
    const invitations = `/api/nno/organizations/${orgId}/invitations`;
    const invite = (email) => ok(root.post(invitations, { email }));

    await invite("late@example.com");
    clock.advance(4 * DAY);
    await ok(root.delete(`${invitations}/${(await invite("revoked@example.com")).id}`));
    await ok(iam.operator.post("/api/nno/users", { email: "gone@example.com" }));
    const gone = await iam.addMember({ id: orgId }, ["admin"], await iam.signInByMagicLink("gone@example.com"));
    await ok(gone.post(invitations, { email: "friend@example.com" }));
    await ok(iam.operator.delete(`/api/nno/users/${gone.id}`));
    await invite("ann@example.com");
    await invite("bob@example.com");
    clock.advance(4 * DAY);
    for (const email of ["stranger@example.com", "late@example.com", "revoked@example.com", "friend@example.com"]) {
      const mailed = iam.mail.mailsTo(email).length;
      assert.match((await refused(signUp(iam, email), 403, "FORBIDDEN")).message, /by invitation/);
      assert.equal(iam.mail.mailsTo(email).length, mailed);
      await assert.rejects(iam.signInByMagicLink(email), /got 403/);
      await shows(new Tab(iam).post(iam.mail.linkTo(email), { intent: "continue" }), "by invitation", 403);
    }
    await ok(signUp(iam, "Ann@example.com"));
    await iam.signInByMagicLink("bob@example.com");
    const emails = (await iam.operator.all("/api/nno/users")).map(({ email }) => email);
    assert.deepEqual(emails, ["ann@example.com", "bob@example.com", "root@example.com"]);
    assert.equal((await new Tab(iam).open("/sign-in")).link("Sign up"), undefined);
  });
});

describe("ORG_CREATION", () => {
  for (const [ORG_CREATION, admitted] of [["verified", [false, true, true]], ["operator", [false, false, true]]]) {
    it(`=${ORG_CREATION} holds on every route, before the Registry is asked`, async () => {
      await using registry = startRegistry();
      await using iam = await startIam({ env: { ORG_CREATION, REGISTRY_URL: registry.url } });
      const people = [await iam.signUp(), await iam.signInByMagicLink(), await iam.platformAdmin()];
      for (const [i, user] of people.entries()) {
        await ok(user.browser.post("/api/nno/org-setup", { name: "N", slug: `a${i}` }), admitted[i] ? 201 : 403);
        await ok(user.post("/api/auth/organization/create", { name: "N", slug: `b${i}` }), admitted[i] ? 200 : 403);
        for (const path of ["/console/organizations", "/console/new-organization"]) {
          const { html } = await new Tab(iam, user).open(path);
          assert.equal(/href="\/console\/new-organization|value="create"/.test(html), admitted[i]);
        }
      }
      assert.equal(registry.requests.length, admitted.filter(Boolean).length);
      await ok(iam.operator.post("/api/nno/organizations", { name: "N", slug: "c", ownerId: people[0].id }), 201);
    });
  }
});

describe("DEFAULT_ROLES", () => {
  it("are mapped in a new organization, over the built-in ones", async () => {
    const DEFAULT_ROLES = '{"member":["Docs:Read"],"billing":["billing:*"]}';
    await using iam = await startIam({ env: { DEFAULT_ROLES } });
    const org = await iam.createOrganization();
    const roles = await org.owner.all(`/api/nno/roles?orgId=${org.id}`);
    assert.deepEqual(
      Object.fromEntries(roles.map(({ role, permissions }) => [role, permissions])),
      { owner: ["*"], admin: [], member: ["docs:read"], billing: ["billing:*"] },
    );
    const member = await iam.addMember(org, ["member", "billing"]);
    assert.deepEqual((await ok(member.get("/api/nno/session"))).permissions.sort(), ["billing:*", "docs:read"]);
  });
});

describe("a common password", () => {
  it("is refused by the API under PASSWORD_CHECK=on, wherever one is set, and uses no link up", async () => {
    await using iam = await startIam({ env: { PASSWORD_CHECK: "on" } });
    const tooCommon = async (request) => assert.match((await refused(request, 400)).message, /too common/);
    for (const password of ["Password123", "ｐａｓｓｗｏｒｄ", "aaaaaaaaaaa"]) {
      await tooCommon(signUp(iam, "a@example.com", password));
    }
    const user = await iam.signUp();
    await tooCommon(user.post("/api/auth/change-password", { currentPassword: PASSWORD, newPassword: "qwertyuiop" }));
    await ok(iam.anonymous.post("/api/auth/request-password-reset", { email: user.email }));
    const token = iam.mail.linkTo(user.email).searchParams.get("token");
    await tooCommon(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: "iloveyou" }));
    await ok(iam.anonymous.post("/api/auth/reset-password", { token, newPassword: `new ${PASSWORD}` }));
  });

  it("is otherwise refused by the pages alone, and still signs in there", async () => {
    await using iam = await startIam();
    const [tab, email, password] = [new Tab(iam), "a@example.com", "password123"];
    const signUpPage = await tab.post("/sign-up", { intent: "sign-up", name: "N", email, password });
    assert.match(signUpPage.problemOf("password"), /too common/);
    await ok(signUp(iam, email, password));
    await tab.post("/sign-in", { intent: "password", email, password });
    const changePage = await tab.post("/console/account/password", {
      intent: "change",
      password,
      newPassword: "12345678",
    });
    assert.match(changePage.problemOf("newPassword"), /too common/);
  });
});
