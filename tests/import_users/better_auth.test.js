// A database that stock Better Auth wrote, through its own routes.
import assert from "node:assert/strict";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { after, before, describe, it } from "node:test";
import { apiKey } from "@better-auth/api-key";
import { passkey } from "@better-auth/passkey";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { admin, bearer, createAccessControl, organization, twoFactor } from "better-auth/plugins";
import { defaultStatements, ownerAc } from "better-auth/plugins/organization/access";
import { Authenticator } from "../support/authenticator.js";
import { ok, refused } from "../support/client.js";
import { Driver, PASSWORD } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { localServer } from "../support/local_server.js";
import { temporaryFolder } from "../support/process.js";
import { enableTotp } from "../support/totp.js";
import { assertFindings, challenged, identitiesOf, imported, membersOf, storedUser, trySignIn } from "./support.js";

const oldSecret = "the-old-secret-0123456789-abcdefghijklmnop";

async function fillStock(database) {
  const server = localServer((request) => auth.handler(request));
  const ac = createAccessControl({ ...defaultStatements, billing: ["read", "write"] });
  const roles = { owner: ac.newRole({ ...ownerAc.statements, billing: ["read", "write"] }) };
  const options = {
    database,
    baseURL: server.url,
    secret: oldSecret,
    emailAndPassword: { enabled: true },
    logger: { disabled: true },
    telemetry: { enabled: false },
    plugins: [
      organization({ ac, roles, dynamicAccessControl: { enabled: true } }),
      twoFactor(),
      passkey(),
      apiKey(),
      admin(),
      bearer(),
    ],
  };
  await (await getMigrations(options)).runMigrations();
  const auth = betterAuth(options);
  const { internalAdapter } = await auth.$context;
  const stock = new Driver({ url: server.url });
  stock.anonymous = stock.anonymous.with({ origin: server.url });
  const signUp = (name) => stock.signUp({ email: `${name}@example.com`, name: `${name} O'Neil; -- x` });
  const [first, bob, cy] = [await signUp("ann"), await signUp("bob"), await signUp("cy")];
  const ann = first.with({ origin: server.url });
  await internalAdapter.updateUser(ann.id, { emailVerified: true, role: "admin" });
  await internalAdapter.updateUser(cy.id, { banned: true });
  await internalAdapter.linkAccount({ userId: bob.id, providerId: "github", accountId: "42", accessToken: "gho_x" });

  const { id: organizationId } = await ok(
    ann.post("/api/auth/organization/create", { name: "Acme", slug: "Acme_Inc", metadata: { plan: "pro" } }),
  );
  await ok(
    ann.post("/api/auth/organization/create-role", {
      organizationId,
      role: "book keeper",
      permission: { billing: ["read"] },
    }),
  );
  await auth.api.addMember({ body: { organizationId, userId: bob.id, role: ["member", "book keeper"] } });
  const invitation = await ok(
    ann.post("/api/auth/organization/invite-member", { organizationId, email: "dee@example.com", role: "member" }),
  );
  const makeKey = (body) => auth.api.createApiKey({ body: { userId: ann.id, ...body } });
  const keys = {
    narrow: await makeKey({ permissions: { billing: ["read"] } }),
    prefixed: await makeKey({ prefix: "sk_" }),
    off: await makeKey(),
  };
  await auth.api.updateApiKey({ body: { keyId: keys.off.id, userId: ann.id, enabled: false } });
  const authenticator = new Authenticator(stock);
  await ok(authenticator.register(ann));
  const { app, backupCodes } = await enableTotp(stock, ann, PASSWORD);
  await server.close();
  return { ann, bob, organizationId, invitation, keys, authenticator, app, backupCodes };
}

/** As Drizzle would have named and filled the tables. */
function drizzleDumpOf(database) {
  const snake = (name) => name.replace(/[A-Z]+/g, (letters) => `_${letters.toLowerCase()}`);
  const literal = (value) =>
    /^20\d\d-.*Z$/.test(value)
      ? Date.parse(value)
      : typeof value === "string"
      ? `'${value.replaceAll("'", "''")}'`
      : value ?? "NULL";
  return database.prepare("select name from sqlite_master where type = 'table'").all().flatMap(({ name }) => {
    const rows = database.prepare(`select * from "${name}"`).all();
    const columns = Object.keys(rows[0] ?? { id: 1 }).map((column) => `\`${snake(column)}\` text`);
    const inserts = rows.map((row) => `INSERT INTO ${snake(name)}s VALUES(${Object.values(row).map(literal)});`);
    return [`CREATE TABLE \`${snake(name)}s\` (${columns}, FOREIGN KEY (a) REFERENCES b(c));`, ...inserts];
  }).join("\n");
}

describe("importing from Better Auth", () => {
  let folder, old, file, dump;
  before(async () => {
    folder = temporaryFolder();
    file = { path: join(folder.path, "auth.db") };
    using database = new DatabaseSync(file.path);
    old = await fillStock(database);
    dump = drizzleDumpOf(database);
  });
  after(() => folder[Symbol.dispose]());

  const everything = {
    user: 3,
    password: 3,
    totp: 1,
    identity: 1,
    passkey: 1,
    apiKey: 3,
    organization: 1,
    membership: 2,
    invitation: 1,
  };

  for (const kind of ["file", "dump"]) {
    it(`moves all that a ${kind} holds, and mails nobody`, async () => {
      await using iam = await startIam();
      const result = await imported(iam, { db: { file, dump }[kind] }, {
        oldSecret: `BETTER_AUTH_SECRET="${oldSecret}"\r\n`,
      });
      assert.deepEqual(result.imported, everything);
      const reasons = result.findings.filter((finding) => !/this table is not imported/.test(finding));
      assert.deepEqual([...new Set(reasons.map((finding) => finding.replace(/^.*?: /, "")))].sort(), [
        'the role "book keeper" becomes "book-keeper"',
        "the role admin: an import makes nobody a platform-admin",
        'the slug "Acme_Inc" becomes "acme-inc"',
      ]);
      await iam.sweep();
      assert.deepEqual(iam.mail.attempts, []);

      const signInWith = async (route, code) =>
        await ok((await challenged(iam, old.ann.email, PASSWORD)).post(`/api/auth/two-factor/${route}`, { code }));
      const { user } = await signInWith("verify-totp", old.app.code());
      assert.deepEqual([user.id, user.name, user.emailVerified], [old.ann.id, "ann O'Neil; -- x", true]);
      await signInWith("verify-backup-code", old.backupCodes[0]);
      old.authenticator.iam = iam;
      assert.equal((await ok(old.authenticator.signIn())).user.id, old.ann.id);
      await refused(trySignIn(iam, "cy@example.com", PASSWORD), 403);

      const bob = await iam.signIn(old.bob.email);
      assert.deepEqual(await identitiesOf(bob), ["github 42"]);
      assert.deepEqual((await ok(bob.get(`/api/nno/session?orgId=${old.organizationId}`))).permissions, [
        "billing:read",
      ]);
      assert.equal((await ok(bob.get("/api/auth/organization/list")))[0].metadata, '{"plan":"pro"}');

      const byHeader = ({ key }) => iam.anonymous.with({ "x-api-key": key }).get("/api/nno/session");
      assert.deepEqual((await ok(byHeader(old.keys.narrow))).permissions, ["billing:read"]);
      assert.deepEqual((await ok(iam.bearer(old.keys.prefixed.key).get("/api/nno/session"))).permissions, ["*"]);
      const validated = await ok(
        (await iam.serviceToken()).post("/api/nno/apikey/validate", { key: old.keys.narrow.key }),
      );
      assert.equal(validated.keyId, old.keys.narrow.id);
      await refused(byHeader(old.keys.off), 401);
      await refused(byHeader({ key: bob.token }), 401);

      const dee = await iam.signInByMagicLink("dee@example.com");
      await ok(dee.post("/api/auth/organization/accept-invitation", { invitationId: old.invitation.id }));
    });
  }

  it("holds back a user whose second factor it cannot open, and finishes when given the secret", async () => {
    await using iam = await startIam();
    for (const [options, cause] of [[{}, "needs the old"], [{ oldSecret: "wrong" }, "no secret in"]]) {
      const { findings } = await imported(iam, { file }, options);
      assert.match(
        findings.join("\n"),
        new RegExp(`^file#user:1 refused ann@example.com: the second factor: .*${cause}`, "m"),
      );
      assert.equal(await storedUser(iam, old.ann.email), null);
    }
    await imported(iam, { file }, { oldSecret });
    assert.deepEqual(await membersOf(iam, "acme-inc"), ["ann@example.com owner", "bob@example.com member,book-keeper"]);
    await challenged(iam, old.ann.email, PASSWORD);
  });

  it("mails nobody about a passkey that comes in a later commit than its user, and keeps to the limit", async () => {
    await using iam = await startIam();
    const passkeys = Array.from({ length: 21 }, (_, i) => `('1', 'c${i}', 'key', 0, 'multiDevice')`);
    const dump = `INSERT INTO user (id, email, emailVerified) VALUES ('1', 'ann@example.com', 1);
      INSERT INTO passkey (userId, credentialID, publicKey, counter, deviceType) VALUES ${passkeys};`;
    assertFindings(await imported(iam, { dump }), /refused ann@example.com: the passkey: the limit is 20/);
    await iam.sweep();
    assert.deepEqual(iam.mail.attempts, []);
  });

  it("refuses an invitation to a member, and one from someone who could not send it here", async () => {
    await using iam = await startIam();
    const dump =
      `INSERT INTO user (id, email, emailVerified) VALUES ('a', 'a@example.com', 1), ('b', 'b@example.com', 1);
      INSERT INTO organization (id, slug) VALUES ('o', 'acme');
      INSERT INTO member (organizationId, userId, role) VALUES ('o', 'a', 'owner'), ('o', 'b', 'admin');
      INSERT INTO invitation (id, organizationId, inviterId, email, role, status, expiresAt) VALUES
        ('1', 'o', 'a', 'b@example.com', 'admin', 'pending', '2999-01-01'),
        ('2', 'o', 'b', 'c@example.com', 'owner', 'pending', '2999-01-01');`;
    assertFindings(await imported(iam, { dump }), /:5 refused .*a member already/, /:6 refused .*could not send it/);
  });

  it("does not bring back a key or a membership that has been removed since", async () => {
    await using iam = await startIam();
    await imported(iam, { file }, { oldSecret });
    const ann = await iam.sessionFrom(
      await (await challenged(iam, old.ann.email, PASSWORD)).post("/api/auth/two-factor/verify-totp", {
        code: old.app.code(),
      }),
    );
    await ok(ann.post("/api/auth/api-key/delete", { keyId: old.keys.narrow.id }));
    await ok(ann.delete(`/api/nno/organizations/${old.organizationId}/members/${old.bob.id}`));

    const again = await imported(iam, { file }, { oldSecret });
    assert.deepEqual(again.imported, {});
    const findings = again.findings.filter((finding) => / refused /.test(finding));
    assertFindings(
      { findings },
      /the API key: its user exists without it/,
      /the membership: its user exists without it/,
    );
    await refused(iam.bearer(old.keys.narrow.key).get("/api/nno/session"), 401);
  });

  it("puts nobody into another organization that has the slug, or into one whose account has changed hands", async () => {
    await using iam = await startIam();
    const owner = await iam.signInByMagicLink();
    const rival = await ok(
      iam.operator.post("/api/nno/organizations", { name: "Rival", slug: "acme-inc", ownerId: owner.id }),
    );
    const { findings } = await imported(iam, { file }, { oldSecret });
    assert.match(findings.join("\n"), /organization:1 refused acme-inc: another organization has the slug/);
    assert.deepEqual(await membersOf(iam, "acme-inc"), [`${owner.email} owner`]);

    await iam.signInByMagicLink(old.bob.email);
    await ok(owner.post("/api/auth/organization/delete", { organizationId: rival.id }));
    await imported(iam, { file }, { oldSecret });
    assert.deepEqual(await membersOf(iam, "acme-inc"), ["ann@example.com owner"]);
  });
});
