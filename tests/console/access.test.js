import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { createApp } from "../../routes/app.ts";
import { createPages } from "../../routes/console/app.ts";
import { CHANGES } from "../../routes/console/operator/user_changes.ts";
import { Authenticator } from "../support/authenticator.js";
import { ok } from "../support/client.js";
import { useIam } from "../support/iam.js";
import { CALLBACK, RelyingParty } from "../support/relying_party.js";
import { scimClient } from "../support/scim.js";
import { draftConnection } from "../support/sso.js";
import { enableTotp } from "../support/totp.js";
import { endpointWithDelivery, LOOPBACK_ALLOWED } from "../support/webhooks.js";
import { organizationPath, shows, Tab } from "./support.js";

const ORG = "/console/organizations/:orgId";
const CONFIRM = { confirm: {} };

/** Every page that needs a session: who may open it, and its forms with input that would be accepted. */
const pagesOf = (
  { org, target, invitation, grant, passkey, key, scimToken, session, connectionId, app, webhooks },
) => ({
  "/activate": ["user", { approve: {}, deny: {} }],
  "/console": ["user"],
  "/console/account": ["user", { save: { name: "Changed" }, verify: {} }],
  "/console/account/address": ["user", { change: { newEmail: "moved@example.com" } }],
  "/console/account/delete": ["user", { request: {} }],
  "/console/account/password": ["user", { mail: {} }],
  "/console/account/two-factor": ["user", { start: {} }],
  "/console/account/two-factor/backup-codes": ["user", CONFIRM],
  "/console/account/two-factor/turn-off": ["user", CONFIRM],
  "/console/account/passkeys": ["user", { passkey: { name: "Key" } }],
  "/console/account/passkeys/remove/:id": ["holder", CONFIRM, { id: passkey.id }],
  "/console/account/linked-accounts": ["user", { link: { provider: "github" }, unlink: { provider: "github" } }],
  "/console/account/sessions": ["user"],
  "/console/account/sessions/revoke/:id": ["holder", CONFIRM, { id: session.id }],
  "/console/account/sessions/revoke-others": ["user", CONFIRM],
  "/console/account/api-keys": ["user"],
  "/console/account/api-keys/new": ["user", { create: { name: "Key", scopes: "*", expiresIn: "never" } }],
  "/console/account/api-keys/revoke/:id": ["holder", CONFIRM, { id: key.id }],
  "/console/account/apps": ["user"],
  "/console/account/apps/disconnect/:id": ["holder", CONFIRM, { id: app.clientId }],
  "/console/account/activity": ["user"],
  "/console/organizations": ["user", { switch: { orgId: org.id } }],
  "/console/new-organization": ["user", { create: { name: "Other" } }],
  [ORG]: ["member"],
  [`${ORG}/members`]: ["member"],
  [`${ORG}/members/:userId`]: ["owner", { save: { roles: "admin" } }],
  [`${ORG}/members/:userId/remove`]: ["owner", CONFIRM],
  [`${ORG}/invitations`]: ["admin", { invite: { email: "new@example.com", role: "member" } }],
  [`${ORG}/invitations/revoke/:id`]: ["admin", CONFIRM, { id: invitation.id }],
  [`${ORG}/roles`]: ["admin"],
  [`${ORG}/roles/new`]: ["owner", { save: { role: "new", permissions: "*" } }],
  [`${ORG}/roles/edit/:role`]: ["owner", { save: { permissions: "*" } }],
  [`${ORG}/roles/delete/:role`]: ["owner", CONFIRM],
  [`${ORG}/grants`]: ["admin"],
  [`${ORG}/grants/new`]: ["owner", {
    save: { email: target.email, permission: "*", effect: "grant", expiresIn: "never" },
  }],
  [`${ORG}/grants/remove/:userId/:id`]: ["owner", CONFIRM, { id: grant.id }],
  [`${ORG}/explorer`]: ["member"],
  [`${ORG}/sso`]: ["owner", { add: { type: "saml" }, require: { requireSso: "false" } }],
  [`${ORG}/sso/domains`]: ["owner", { add: { domain: "acme.test" }, verify: { domain: "acme.test" } }],
  [`${ORG}/sso/domains/remove?domain=acme.test`]: ["owner", CONFIRM],
  [`${ORG}/sso/groups`]: ["owner", { save: { group: "IT", roles: "admin" }, remove: { group: "IT" } }],
  [`${ORG}/sso/connections/:id`]: ["owner", { options: { roles: "admin" }, test: {} }, { id: connectionId }],
  [`${ORG}/sso/connections/:id/delete`]: ["owner", CONFIRM, { id: connectionId }],
  [`${ORG}/directory`]: ["owner"],
  [`${ORG}/directory/refused`]: ["owner"],
  [`${ORG}/directory/tokens`]: ["owner", { create: { name: "Okta" } }],
  [`${ORG}/directory/tokens/delete/:id`]: ["owner", CONFIRM, { id: scimToken.id }],
  [`${ORG}/audit`]: ["admin"],
  [`${ORG}/settings`]: ["member", { rename: { name: "Changed" } }],
  [`${ORG}/settings/leave`]: ["member", CONFIRM],
  [`${ORG}/settings/delete`]: ["owner", { confirm: { typed: org.slug } }],
  "/console/operator/organizations": ["operator"],
  "/console/operator/organizations/:id/suspend": ["operator", CONFIRM, { id: org.id }],
  "/console/operator/organizations/:id/resume": ["operator", CONFIRM, { id: org.id }],
  "/console/operator/users": ["operator"],
  "/console/operator/new-user": ["operator", { create: { email: "made@example.com" } }],
  ...Object.fromEntries(["", "/organizations", "/sessions", "/passkeys", "/api-keys"].map((below) => [
    `/console/operator/users/:id${below}`,
    ["operator", {}, { id: target.id }],
  ])),
  "/console/operator/users/:id/edit": ["operator", { save: { email: "moved@example.com" } }, { id: target.id }],
  "/console/operator/users/:id/passkeys/:passkeyId/remove": ["operator", CONFIRM, {
    id: passkey.userId,
    passkeyId: passkey.id,
  }],
  ...Object.fromEntries(
    Object.keys(CHANGES).map((change) => [
      `/console/operator/users/:id/${change}`,
      ["operator", { confirm: { typed: target.email } }, { id: target.id }],
    ]),
  ),
  "/console/operator/apps": ["operator"],
  "/console/operator/new-app": ["operator", { register: { name: "New", type: "public", redirectUris: CALLBACK } }],
  "/console/operator/apps/:id": ["operator", { save: { name: "New", redirectUris: CALLBACK } }, { id: app.clientId }],
  "/console/operator/apps/:id/rotate": ["operator", CONFIRM, { id: app.clientId }],
  "/console/operator/apps/:id/delete": ["operator", CONFIRM, { id: app.clientId }],
  "/console/operator/services": ["operator"],
  "/console/operator/services/new": ["operator", { register: { serviceId: "new", targets: "iam" } }],
  "/console/operator/services/delete?serviceId=gateway": ["operator", CONFIRM],
  "/console/operator/signing-keys": ["operator"],
  "/console/operator/signing-keys/rotate": ["operator", CONFIRM],
  "/console/operator/audit": ["operator"],
  ...webhookPagesOf(ORG, "owner", webhooks.own),
  ...webhookPagesOf("/console/operator", "operator", webhooks.platform),
});

const webhookPagesOf = (base, needs, { id, deliveryId, url }) => ({
  [`${base}/webhooks`]: [needs],
  [`${base}/new-webhook`]: [needs, { save: { url } }],
  [`${base}/webhooks/:id`]: [needs, { test: {}, disable: {}, replay: { deliveryId }, "replay-failed": {} }, { id }],
  [`${base}/webhooks/:id/settings`]: [needs, { save: { url } }, { id }],
  [`${base}/webhooks/:id/rotate`]: [needs, { confirm: { overlap: "0" } }, { id }],
  [`${base}/webhooks/:id/delete`]: [needs, CONFIRM, { id }],
});

const ADMITS = {
  user: ["outsider", "member", "admin", "owner", "operator"],
  member: ["member", "admin", "owner", "operator"],
  admin: ["admin", "owner", "operator"],
  owner: ["owner", "operator"],
  operator: ["operator"],
};

describe("who may use the console", () => {
  const iam = useIam({ env: LOOPBACK_ALLOWED });
  let scene, people, pages, forms;

  before(async () => {
    const org = await iam.createOrganization();
    const owner = await enableTotp(iam, org.owner);
    const other = await iam.createOrganization();
    const target = await iam.addMember(org);
    people = {
      outsider: other.owner,
      member: await iam.addMember(org),
      admin: await iam.addMember(org, ["admin"]),
      owner,
      operator: await iam.platformAdmin(),
    };
    await ok(owner.post("/api/nno/roles", { orgId: org.id, role: "billing", permissions: ["billing:*"] }));
    await ok(iam.operator.post("/api/nno/services", { serviceId: "gateway", targets: [] }));
    scene = {
      org,
      other,
      target,
      invitation: await ok(owner.post(`/api/nno/organizations/${org.id}/invitations`, { email: "open@example.com" })),
      grant: await ok(
        owner.post("/api/nno/grants", { orgId: org.id, userId: target.id, permission: "a:b", granted: true }),
      ),
      passkey: await ok(new Authenticator(iam).register(owner)),
      scimToken: await scimClient(iam, org.id),
      key: await iam.createApiKey(owner),
      session: (await ok(owner.get("/api/nno/session"))).session,
      connectionId: await draftConnection(owner, org.id),
      cli: await iam.cliLogin(owner),
      app: await RelyingParty.register(iam),
      webhooks: {
        own: await endpointWithDelivery(iam, org.id),
        platform: await endpointWithDelivery(iam, null, other.id),
      },
    };
    await scene.app.signIn(owner);
    pages = Object.entries(pagesOf(scene)).map(([route, [needs, forms = {}, ids]]) => {
      const params = { orgId: org.id, userId: target.id, role: "billing", ...ids };
      return { route, needs, forms, path: route.replace(/:(\w+)/g, (_, name) => params[name]) };
    });
    forms = pages.flatMap((page) =>
      Object.entries(page.forms).map(([intent, fields]) => ({ ...page, fields: { intent, ...fields } }))
    );
  });

  /** Every change of who can do what is audited, so a quiet log shows that none was made. Gives the refusals. */
  async function changingNothing(work) {
    const seen = (await iam.operator.all("/api/audit/events")).length;
    const mails = iam.mail.delivered.length;
    await work();
    const events = (await iam.operator.all("/api/audit/events")).slice(0, -seen);
    assert.deepEqual(events.filter(({ outcome }) => outcome === "success"), []);
    assert.equal(iam.mail.delivered.length, mails);
    return events;
  }

  it("is tested here for every page that there is", () => {
    const routes = createPages().routes.map(({ path }) => path).filter((path) =>
      /^\/(activate|console(\/[^*]+)?)$/.test(path)
    );
    assert.deepEqual(new Set(routes), new Set(pages.map(({ route }) => route.split("?")[0])));
  });

  it("leaves the API on Hono's quick router", async () => {
    const app = createApp(iam.instance);
    await app.request("/health");
    assert.match(app.router.name, /RegExpRouter/);
  });

  it("sends a visitor without the cookie to sign in and back, whatever other credential they have", async () => {
    const bearers = [people.operator.token, iam.env.AUTH_API_KEY, scene.key.key, scene.cli.token];
    await changingNothing(async () => {
      for (const headers of [{}, ...bearers.map((token) => ({ authorization: `Bearer ${token}` }))]) {
        const client = iam.anonymous.with({ origin: iam.origin, ...headers });
        for (const { path, fields } of [...pages, ...forms]) {
          const answer = await (fields ? client.post(path, new URLSearchParams(fields)) : client.get(path));
          assert.equal(answer.headers.get("location"), `/sign-in?${new URLSearchParams({ next: path })}`);
        }
      }
    });
  });

  it("opens each page to just those of its rank, and changes nothing by opening it", async () => {
    await changingNothing(async () => {
      for (const [who, user] of Object.entries(people)) {
        for (const { path, needs } of pages) {
          const expected = needs === "holder" ? (who === "owner" ? 200 : 404) : ADMITS[needs].includes(who) ? 200 : 403;
          assert.equal((await new Tab(iam, user).open(path)).status, expected, `${who} at ${path}`);
        }
      }
    });
  });

  it("refuses each form to those below its rank, and audits that", async () => {
    let attempts = 0;
    const refusals = await changingNothing(async () => {
      for (const [who, user] of Object.entries(people)) {
        for (const { path, fields } of forms.filter(({ needs }) => ADMITS[needs]?.includes(who) === false)) {
          assert.equal((await new Tab(iam, user).post(path, fields)).status, 403, `${who} at ${path}`);
          attempts++;
        }
      }
    });
    assert.deepEqual(refusals.map(({ type }) => type), Array(attempts).fill("change.refused"));
    const { orgId, userId } = refusals.find(({ details }) => details.action === `POST ${ORG}/roles/new`);
    assert.deepEqual([orgId, userId], [scene.org.id, people.admin.id]);
  });

  it("refuses, and audits once, what a page's visitor may see but not do", async () => {
    const at = (below) => organizationPath(scene.org, below);
    const attempts = [
      ["member", at("/settings"), { intent: "rename", name: "Changed" }],
      ["admin", at("/invitations"), { intent: "invite", email: "boss@example.com", role: "owner" }],
      ["outsider", "/console/organizations", { intent: "switch", orgId: scene.org.id }],
    ];
    const refusals = await changingNothing(async () => {
      for (const [who, path, fields] of attempts) {
        assert.equal((await new Tab(iam, people[who]).post(path, fields)).status, 403);
      }
    });
    assert.equal(refusals.length, attempts.length);
  });

  it("refuses every form that does not come from a trusted origin", async () => {
    const open = [
      "/sign-in",
      "/sign-up",
      "/sign-out",
      "/two-factor",
      "/magic-link",
      "/verify-email",
      "/forgot-password",
      "/reset-password",
      "/accept-invitation",
    ];
    await changingNothing(async () => {
      for (const origin of [undefined, "null", "https://other.example", `${iam.origin}.other.example`]) {
        for (const { path, needs, fields = {} } of [...forms, ...open.map((path) => ({ path }))]) {
          const user = needs && people[needs === "operator" ? "operator" : "owner"];
          await shows(new Tab(iam, user, { origin }).post(path, fields), "trusted Origin", 403);
        }
      }
    });
  });

  it("finds nothing by an id of another organization or user", async () => {
    const outsider = new Tab(iam, people.outsider);
    const foreign = forms.filter(({ route }) => /^\/console\/(account|organizations\/:orgId)\/.*:/.test(route));
    assert.equal(foreign.length, 21);
    await changingNothing(async () => {
      for (const { path, fields } of foreign) {
        assert.equal((await outsider.post(path.replace(scene.org.id, scene.other.id), fields)).status, 404, path);
      }
      const grant = { intent: "save", email: scene.target.email, permission: "*", effect: "grant", expiresIn: "never" };
      await shows(
        outsider.post(organizationPath(scene.other, "/grants/new"), grant),
        "No member has this address",
        404,
      );
    });
  });

  it("does not tell a stranger whether an organization exists", async () => {
    const tab = new Tab(iam, people.outsider);
    const [real, unknown] = await Promise.all(
      [scene.org, { id: "none" }].map((org) => tab.open(organizationPath(org, "/members"))),
    );
    assert.deepEqual([unknown.status, unknown.text.split("Request")[0]], [403, real.text.split("Request")[0]]);
  });

  it("answers oversized and malformed input on every page without a fault of its own", async () => {
    const huge = "x".repeat(5000);
    const names = [
      "cursor",
      "email",
      "slug",
      "permission",
      "type",
      "user",
      "from",
      "user_code",
      "serviceId",
      "next",
      "token",
      "id",
    ];
    for (const { path, needs, forms } of pages) {
      const tab = new Tab(iam, people[needs === "operator" ? "operator" : "owner"]);
      const [bare] = path.split("?");
      const answers = [
        await tab.open(`${bare}?cursor=%00`),
        await tab.open(`${bare}?${names.map((name) => `${name}=${huge}`).join("&")}`),
        await tab.open(bare.replace(/[\w-]{32,}$/, huge)),
        await tab.post(path, { intent: "constructor" }),
        await tab.request("POST", path, '{"intent":{}}'),
      ];
      for (const [intent, fields] of Object.entries(forms).filter(([, fields]) => Object.keys(fields).length > 0)) {
        const twice = Object.fromEntries(Object.keys(fields).map((name) => [name, [huge, "\0"]]));
        const answer = await tab.post(path, { intent, ...twice });
        assert.ok(answer.status >= 400, `${intent} at ${path} answered ${answer.status}`);
        answers.push(answer);
      }
      assert.deepEqual(answers.map(({ status }) => status).filter((status) => status >= 500), [], path);
    }
  });

  it("keeps a suspended organization readable, and its forms for operators", async () => {
    const { org } = scene;
    await ok(iam.operator.post("/internal/platform-status", { platformId: org.platformId, status: "suspended" }));
    const owner = new Tab(iam, people.owner);
    const page = await shows(owner.open(organizationPath(org, "/roles")), "This organization is suspended");
    assert.equal(page.link("New role"), undefined);
    await changingNothing(async () => {
      for (const { path, fields } of forms.filter(({ route }) => route.startsWith(ORG) && !route.endsWith("leave"))) {
        assert.equal((await owner.post(path, fields)).status, 403, path);
      }
    });
    const role = { intent: "save", role: "support", permissions: "" };
    await shows(new Tab(iam, people.operator).post(organizationPath(org, "/roles/new"), role), "is saved");
  });
});
