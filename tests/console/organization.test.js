import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { HOUR } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { organizationPath, shows, Tab } from "./support.js";

describe("an organization's pages", () => {
  const iam = useIam();

  async function team() {
    const org = await iam.createOrganization();
    const bob = await iam.addMember(org);
    const permissions = async () => (await ok(bob.get("/api/nno/session"))).permissions;
    return { org, bob, permissions, tab: new Tab(iam, org.owner), at: (below) => organizationPath(org, below) };
  }

  it("create one with a slug made from its name, and switch between them", async () => {
    const { org, tab } = await team();
    const create = (fields) => tab.post("/console/new-organization", { intent: "create", slug: "", ...fields });
    await shows(create({ name: "Café Zürich & Co." }), "is ready");
    const tenant = async () => (await ok(org.owner.get("/api/nno/session"))).tenant;
    assert.equal((await tenant()).slug, "cafe-zurich-co");
    const taken = await create({ name: "Cafe Zurich Co" });
    assert.deepEqual([taken.status, taken.valueOf("slug"), taken.problemOf("slug")], [
      409,
      "cafe-zurich-co",
      "Already taken.",
    ]);
    assert.match((await create({ name: "株式会社" })).problemOf("slug"), /choose one/);

    assert.equal(
      (await tab.post("/console/organizations", { intent: "switch", orgId: org.id })).at,
      organizationPath(org, "/members"),
    );
    assert.equal((await tenant()).id, org.id);
  });

  it("make, assign, edit and delete a role", async () => {
    const { bob, tab, at, permissions } = await team();
    const role = { intent: "save", role: " Billing", permissions: "billing:read\r\nbilling:write" };
    await shows(tab.post(at("/roles/new"), role), "is saved");
    assert.match((await tab.post(at("/roles/new"), { ...role, permissions: "*" })).problemOf("role"), /exists/);
    await shows(tab.post(at(`/members/${bob.id}`), { intent: "save", roles: ["member", "billing"] }), "are saved");
    assert.deepEqual(await permissions(), ["billing:read", "billing:write"]);
    assert.equal((await tab.open(at("/roles/edit/billing"))).valueOf("permissions"), "billing:read\nbilling:write");
    await tab.post(at("/roles/edit/billing"), { intent: "save", permissions: "billing:*" });
    assert.deepEqual(await permissions(), ["billing:*"]);
    await shows(tab.confirm(at("/roles/delete/billing")), "is deleted");
    assert.deepEqual(await permissions(), []);
  });

  it("save a role unchanged when its form is sent unchanged", async () => {
    const { org, tab, at } = await team();
    const permissions = ["a,b", "c,", "<d>&"];
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "odd", permissions }));
    await tab.post(at("/roles/edit/odd"), {
      intent: "save",
      permissions: (await tab.open(at("/roles/edit/odd"))).valueOf("permissions"),
    });
    assert.deepEqual(
      (await org.owner.all(`/api/nno/roles?orgId=${org.id}`)).find(({ role }) => role === "odd").permissions,
      permissions,
    );
  });

  it("keep an owner, and say why", async () => {
    const { org, tab, at } = await team();
    const self = at(`/members/${org.owner.id}`);
    assert.equal((await tab.post(self, { intent: "save" })).problemOf("roles"), "Choose at least one role.");
    for (
      const page of [
        await tab.post(self, { intent: "save", roles: "admin" }),
        await tab.confirm(`${self}/remove`),
        await tab.confirm(at("/settings/leave")),
      ]
    ) {
      assert.match(page.html, /role="alert">.*?<div>[^<]*owner/);
    }
    assert.equal((await ok(org.owner.get("/api/nno/session"))).role, "owner");
  });

  it("remove a member, let one leave, rename, and delete only once the slug is typed", async () => {
    const { org, bob, tab, at } = await team();
    await shows(tab.confirm(at(`/members/${bob.id}/remove`)), "is removed");
    assert.equal((await new Tab(iam, bob).open("/console")).heading, "Your organizations");
    await shows(new Tab(iam, await iam.addMember(org)).confirm(at("/settings/leave")), "You have left Acme");
    await shows(tab.post(at("/settings"), { intent: "rename", name: "Apex" }), "Apex");
    await shows(tab.confirm(at("/settings/delete"), { typed: "apex" }), "does not match", 400);
    await shows(tab.confirm(at("/settings/delete"), { typed: org.slug }), "Apex is deleted");
    await refused(iam.operator.get(`/api/nno/organizations/${org.slug}`), 404);
  });

  it("grant until a time, and remove a denial", async () => {
    const { bob, tab, at, permissions } = await team();
    const save = (fields) =>
      tab.post(at("/grants/new"), { intent: "save", email: bob.email, permission: "zones:read", ...fields });
    await shows(save({ effect: "grant", expiresIn: "3600" }), "Granted");
    assert.deepEqual(await permissions(), ["zones:read"]);
    clock.advance(HOUR + 1000);
    assert.deepEqual(await permissions(), []);
    await shows(tab.open(at("/grants")), "No exceptions");
    const list = await shows(save({ effect: "deny", expiresIn: "never" }), "Denied");
    await shows(tab.confirm(list.link("Remove")), "No exceptions");
  });

  it("explain each decision as /api/nno/check makes it", async () => {
    const { org, bob, tab, at } = await team();
    const about = { orgId: org.id, userId: bob.id };
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "member", permissions: ["zones:*"] }));
    await ok(org.owner.post("/api/nno/grants", { ...about, permission: "zones:delete", granted: false }));
    await ok(org.owner.post("/api/nno/grants", { ...about, permission: "logs:*", granted: true }));
    async function explains(permission, cause) {
      const { results: [{ allowed, reason }] } = await ok(
        org.owner.post("/api/nno/check", { ...about, permissions: [permission] }),
      );
      const page = await tab.open(at(`/explorer?email=${bob.email}&permission=${permission}`));
      for (const text of [allowed ? " Allowed" : "Not allowed", `Reason ${reason} `, cause]) await shows(page, text);
    }
    await explains("zones:read", "The role member includes zones:*");
    await explains("zones:delete", "A denial of zones:delete applies, and overrides the role member");
    await explains("logs:read", "A grant of logs:* applies");
    await explains("billing:read", "None of their roles or grants covers it");
    await ok(iam.operator.patch(`/api/nno/users/${bob.id}`, { role: "platform-admin" }));
    await explains("billing:read", "billing:read . The user is a platform admin");
    await ok(iam.operator.patch(`/api/nno/users/${bob.id}`, { disabled: true }));
    await explains("zones:read", "zones:read . The user is disabled");
    assert.match(
      (await tab.open(at(`/explorer?email=${bob.email}&permission=zones:*`))).problemOf("permission"),
      /Wildcards/,
    );
  });

  it("let a plain member explore only their own access", async () => {
    const { org, bob, at } = await team();
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "vault", permissions: ["vault:open"] }));
    const explore = ({ email }) => new Tab(iam, bob).open(at(`/explorer?email=${email}&permission=a:b`));
    assert.ok(!(await shows(explore(bob), "Not allowed")).html.includes("vault"));
    assert.ok(!(await shows(explore(org.owner), "Only an admin", 403)).text.includes("Allowed"));
  });

  it("filter the audit log, export what is filtered, and name no outsider", async () => {
    const { org, bob, tab, at } = await team();
    const outsider = await iam.signInByMagicLink();
    await refused(outsider.post("/api/nno/roles", { orgId: org.id, role: "x", permissions: [] }), 403);
    assert.ok(!(await shows(tab.open(at("/audit")), outsider.id)).text.includes(outsider.email));
    await shows(tab.open(at(`/audit?user=${outsider.email}`)), "No events match");

    const today = new Date().toISOString().slice(0, 10);
    const page = await shows(
      tab.open(at(`/audit?type=member.added&user=${bob.email}&to=${today}&from=&category=`)),
      bob.email,
    );
    assert.equal(page.html.match(/class="event"/g).length, 1);
    const exported = JSON.parse((await org.owner.browser.get(page.link("Export NDJSON"))).text);
    assert.deepEqual([exported.type, exported.userId], ["member.added", bob.id]);
    await tab.confirm(at(`/members/${bob.id}/remove`));
    await shows(tab.open(at("/audit?type=member.removed")), bob.email);
    await shows(tab.open(at("/audit?to=2001-01-01")), "No events match");
    assert.match((await tab.open(at("/audit?from=yesterday"))).problemOf("from"), /a date/);
  });

  it("page through 110 members, giving each once, and then ask for an address in place of a menu", async () => {
    const { org, bob, tab, at } = await team();
    const addresses = [org.owner.email, bob.email];
    while (addresses.length < 110) addresses.push((await iam.addMember(org)).email);
    const listed = [];
    for (let path = at("/members"); path;) {
      const page = await tab.open(path);
      listed.push(...page.text.match(/(?<=Manage )\S+@example\.com/g));
      path = page.nextPage;
    }
    assert.deepEqual(listed, addresses.sort());
    assert.equal((await tab.open(at(`/members?email=${bob.email}`))).text.match(/Manage/g).length, 1);
    assert.equal((await tab.open(at(`/explorer?email=${bob.email}`))).valueOf("email"), bob.email);
  });

  it("show markup in names as text, on every page that shows a name", async () => {
    const markup = `"><script>alert(1)</script>`;
    const admin = await iam.platformAdmin();
    const tab = new Tab(iam, admin);
    await tab.post("/console/account", { intent: "save", name: markup });
    const created = await tab.post("/console/new-organization", { intent: "create", name: markup });
    const at = (below) => created.at.replace("/members", below);
    await tab.post(at("/invitations"), { intent: "invite", email: "guest@example.com", role: "member" });
    const pages = [
      created,
      await new Tab(iam).open(iam.mail.linkTo("guest@example.com")),
      await new Tab(iam).open(`/sign-in?email=${markup}&next=${markup}`),
      await tab.post(at("/roles/new"), { intent: "save", role: "odd", permissions: `</textarea>${markup}` }),
      await tab.post(at("/grants/new"), {
        intent: "save",
        email: admin.email,
        permission: markup,
        effect: "deny",
        expiresIn: "never",
      }),
      await tab.post("/console/operator/services/new", { intent: "register", serviceId: markup, targets: markup }),
    ];
    await iam.createApiKey(admin, { name: markup });
    const paths = [
      ...[
        "/roles/edit/odd",
        "/audit",
        "/settings/delete",
        `/members/${admin.id}`,
        `/explorer?email=${admin.email}&permission=${markup}`,
      ].map(at),
      ...["/organizations", "/account", "/account/api-keys", "/operator/services", `/operator/users/${admin.id}`].map((
        path,
      ) => `/console${path}`),
    ];
    for (const path of paths) pages.push(await tab.open(path));
    for (const { html, status, at } of pages) {
      assert.deepEqual([status, html.includes("<script>"), html.includes("&lt;script&gt;")], [200, false, true], at);
    }
  });
});
