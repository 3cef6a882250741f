import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import { pathToFileURL } from "node:url";
import { ok } from "../support/client.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam, useIam } from "../support/iam.js";
import { ROOT } from "../support/process.js";
import { sourcesIn } from "./sources.js";
import { CATALOG, RESOURCES } from "../../lib/assembly/catalog.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { Catalog } from "../../lib/core/catalog.ts";
import { commitChange } from "../../lib/core/change.ts";
import { defineResource, EXPORT_STAGES } from "../../lib/core/resource.ts";
import { services } from "../../lib/services/resources/services.ts";
import { authOf } from "../../lib/sign_in/better_auth.ts";
import { randomToken } from "../../lib/support/random.ts";
import { users } from "../../lib/users/resources/users.ts";
import { refreshTokens } from "../../lib/oauth/resources/refresh_tokens.ts";
import { appTokens } from "../../lib/openid/resources/app_tokens.ts";
import { hashToken } from "../../kv/keyring.ts";

const modules = await Promise.all(sourcesIn("lib").map(({ path }) => import(pathToFileURL(join(ROOT, path)).href)));
const exported = modules.flatMap(Object.values).filter((value) => typeof value === "object" && value !== null);
const namesOf = (list) => list.map(({ name }) => name).sort();

const NOTES = {
  name: "note",
  key: ["id"],
  indexes: { by_text: { fields: ["text"] } },
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
};

describe("an omission in a declaration", () => {
  const iam = useIam();
  const client = { requestId: "r", ipAddress: null, userAgent: null };
  const write = (table, row) =>
    commitChange({ instance: iam.instance, caller: { kind: "operator-key" }, client }, ({ tx }) => tx.put(table, row));

  it("is found when a resource or a kind of job is left out of the catalog", async () => {
    assert.deepEqual(namesOf(exported.filter((value) => "exportStage" in value)), namesOf(RESOURCES));
    assert.deepEqual(
      namesOf(exported.filter((value) => "atOnce" in value && "run" in value)),
      namesOf(CATALOG.jobKinds),
    );
    await assert.rejects(write(defineResource()(NOTES), { id: "a" }), /note is missing from lib\/assembly\/catalog/);
  });

  it("is found when a resource stands before its parent, or is exported before it", () => {
    for (const resource of RESOURCES) {
      for (const { resource: parent, epoch } of resource.belongsTo) {
        assert.ok(RESOURCES.indexOf(parent) < RESOURCES.indexOf(resource), resource.name);
        const [own, parents] = [resource, parent].map(({ exportStage }) => EXPORT_STAGES.indexOf(exportStage));
        if (epoch) assert.ok(parents <= own, resource.name);
      }
    }
  });

  it("stops the start when nothing would remove a dead row", () => {
    const under = (whenGone) => () =>
      new Catalog({
        resources: [defineResource()({ ...NOTES, belongsTo: [{ resource: users, field: "userId", whenGone }] })],
      });
    assert.throws(under("expire"), /never expires/);
    assert.throws(under({ deleteBy: "by_text" }), /cannot find every note by its userId/);
  });

  it("is found when a record has a field that reads like a secret, or like the id of a parent", () => {
    // They are kept for the record, or may outlive what they name.
    const NO_PARENT = [
      "audit",
      "audit_excerpt",
      "slug_hold",
      "api_key.orgId",
      "app.orgId",
      "access_token",
      "refresh_token",
    ];
    for (const { text } of sourcesIn("lib").filter(({ path }) => path.includes("/resources/"))) {
      const [, type, name] = text.match(/defineResource<(\w+)>\(\)\(\{\n {2}name: "(\w+)"/) ?? [];
      if (!type) continue;
      const { secrets, belongsTo } = CATALOG.resourceNamed(name);
      const [record] = text.match(new RegExp(`export type ${type}\\b.*?\\n};`, "s"));
      for (const [, field] of record.matchAll(/^ {2}(\w+)\??:/gm)) {
        if (/(secret|token|password|hash|^private\w*)$/i.test(field)) assert.ok(secrets[field], `${name}.${field}`);
        if (
          /^(userId|orgId|organizationId)$/.test(field) && !NO_PARENT.includes(name) &&
          !NO_PARENT.includes(`${name}.${field}`)
        ) {
          assert.ok(belongsTo.some((parent) => parent.field === field), `${name}.${field}`);
        }
      }
    }
  });

  it("refuses a commit that would store a secret in clear, and verify finds one that is there", async () => {
    const row = { serviceId: "leaky", targets: [], secretHash: randomToken("nno_svc_"), createdAt: "" };
    await assert.rejects(write(services, row), /service.secretHash would be stored in clear/);
    await iam.instance.store.transact((tx) => tx.put(services, row));
    const { problems } = await verifyStore(iam.instance.store);
    assert.deepEqual(problems.map(({ kind }) => kind), ["secret-in-clear"]);
    assert.ok(!problems[0].message.includes(row.secretHash));
  });

  it("refuses a secret in clear inside a field too", async () => {
    const rotation = { at: "", seed: randomToken("") };
    for (const table of [refreshTokens, appTokens]) {
      const row = { tokenHash: hashToken("token"), rotation, expiresAt: "2100-01-01T00:00:00.000Z" };
      await assert.rejects(write(table, row), /_token.rotation.seed would be stored in clear/);
    }
  });

  it("throws when Better Auth uses a model that no resource declares", async () => {
    const adapter = (await authOf(iam.instance)).options.database({
      plugins: [{ id: "p", schema: { quota: { fields: {} } } }],
    });
    await assert.rejects(
      adapter.create({ model: "quota", data: {} }),
      /No resource declares Better Auth's model quota/,
    );
  });
});

describe("the change log", () => {
  it("names every key that validation reads, whoever writes it", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const org = await iam.createOrganization();
    const member = await iam.addMember(org);
    const [cli, key, gateway] = [await iam.cliLogin(member), await iam.createApiKey(member), await iam.serviceToken()];
    await ok(key.get("/api/nno/session"));
    const { orgId } = await ok(iam.operator.post("/api/nno/bootstrap", { email: "root@example.com" }));
    await ok(iam.operator.put(`/api/nno/organizations/${orgId}/members/${member.id}`, { roles: ["member"] }));

    const read = new Set();
    kv.fails = (name, keys) => void (name === "getMany" && keys.forEach((key) => read.add(key.join("/"))));
    for (const caller of [member, cli, key]) await ok(caller.get("/api/nno/session"));
    await ok(gateway.post("/api/validate-session", { token: member.token }));
    await ok(member.get(`/api/nno/gate/${org.slug}`));
    kv.fails = () => false;
    const loggedAfter = async (last) =>
      (await kv.readLog({ from: last?.position, limit: 500 })).slice(last ? 1 : 0).flatMap(({ keys }) =>
        keys.map((key) => key.join("/"))
      );
    assert.ok(read.size >= 8);
    assert.deepEqual([...read.difference(new Set(await loggedAfter()))], []);

    // A job removes the membership and the key.
    const [last] = await kv.readLog({ limit: 1, reverse: true });
    await ok(iam.operator.delete(`/api/nno/users/${member.id}`));
    await iam.sweep();
    const tables = new Set((await loggedAfter(last)).map((key) => key.split("/")[0]));
    assert.deepEqual([...tables].sort(), ["api_key", "member", "session", "user"]);
  });
});
