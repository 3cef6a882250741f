// The calls that an app makes, sent to the service and to stock Better Auth on SQLite. The answers must be the same.
import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { describe, it } from "node:test";
import { apiKey } from "@better-auth/api-key";
import { passkey } from "@better-auth/passkey";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { bearer, magicLink, organization, twoFactor } from "better-auth/plugins";
import { Client } from "../support/client.js";
import { PASSWORD, SECRETS } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { localServer } from "../support/local_server.js";

/** Where stock Better Auth answers 400 or 401 to someone who lacks the right, the service answers 403. */
const LACKS_RIGHT = /^(YOU_ARE_NOT_ALLOWED|MEMBER_NOT_FOUND|ORGANIZATION_NOT_FOUND|USER_IS_NOT_A_MEMBER)/;

async function startStock() {
  const server = localServer((request) => auth.handler(request));
  const tokens = new Map();
  const options = {
    database: new DatabaseSync(":memory:"),
    baseURL: server.url,
    secret: SECRETS.BETTER_AUTH_SECRET,
    emailAndPassword: { enabled: true },
    logger: { disabled: true },
    telemetry: { enabled: false },
    plugins: [
      organization({ requireEmailVerificationOnInvitation: true }),
      magicLink({ sendMagicLink: ({ email, token }) => void tokens.set(email, token) }),
      twoFactor(),
      passkey(),
      apiKey({ enableMetadata: true }),
      bearer(),
    ],
  };
  await (await getMigrations(options)).runMigrations();
  const auth = betterAuth(options);
  return { url: server.url, tokenMailedTo: (email) => tokens.get(email), [Symbol.asyncDispose]: server.close };
}

/** Ids, tokens and times differ from run to run. A field that is null in one store is left out by the other. */
function comparable(value, names) {
  if (Array.isArray(value)) {
    const order = (item) => item.email ?? item.slug ?? item.user?.email ?? "";
    return value.toSorted((a, b) => order(a).localeCompare(order(b))).map((item) => comparable(item, names));
  }
  if (typeof value === "object" && value !== null) {
    const fields = Object.entries(value).filter(([name, item]) =>
      item !== null && !/^(ipAddress|userAgent)$/.test(name)
    );
    return Object.fromEntries(
      fields.sort(([a], [b]) => a.localeCompare(b)).map(([name, item]) => [name, comparable(item, names)]),
    );
  }
  if (/^\d{4}-\d\d-\d\dT.*Z$/.test(value)) return "a time";
  if (!/^[A-Za-z0-9]{32}$/.test(value)) return value;
  if (!names.has(value)) names.set(value, `id ${names.size}`);
  return names.get(value);
}

/** Gives callers whose answers gather in `transcript`. */
function recorder({ url, tokenMailedTo }) {
  const [transcript, names] = [[], new Map()];
  const as = (token) => async (route, input = {}) => {
    const [method, path] = route.split(" ");
    const client = new Client(url, { origin: url, authorization: token && `Bearer ${token}` });
    const target = `/api/auth${path.includes("/") ? "" : "/organization/"}${path}`;
    const { status, body, headers } =
      await (method === "GET" ? client.get(`${target}?${new URLSearchParams(input)}`) : client.post(target, input));
    const answer = status < 400
      ? { body: comparable(body, names), setsCookie: headers.getSetCookie().length > 0 }
      : { code: body?.code, status: LACKS_RIGHT.test(body?.code) ? "refused" : status };
    transcript.push({ step: transcript.length, route, ...answer });
    return body;
  };
  const anyone = as();
  async function person(name) {
    const email = `${name}@example.com`;
    await anyone("POST /sign-in/magic-link", { email, name });
    return as((await anyone("GET /magic-link/verify", { token: tokenMailedTo(email) })).token);
  }
  return { transcript, as, anyone, person };
}

async function transcriptOf(server) {
  const { transcript, as, anyone, person } = recorder(server);
  const [ann, bob, cat, outsider] = [
    await person("ann"),
    await person("bob"),
    await person("cat"),
    await person("out"),
  ];

  const credentials = { email: "eve@example.com", password: PASSWORD };
  await anyone("POST /sign-up/email", { ...credentials, name: "Eve" });
  await anyone("POST /sign-in/email", { ...credentials, password: "not the password" });
  const unverified = as((await anyone("POST /sign-in/email", credentials)).token);
  await unverified("POST /update-user", { name: "Eva", image: "https://example.com/eva.png" });
  await unverified("GET /list-sessions");

  for (const route of ["get-full-organization", "get-organization", "get-active-member", "list-members", "list"]) {
    await ann(`GET ${route}`);
  }
  await ann("POST check-slug", { slug: "acme" });
  const { id: organizationId } = await ann("POST create", { name: "Acme", slug: "acme", metadata: { plan: "gold" } });
  const second = await ann("POST create", {
    name: "B",
    slug: "b",
    logo: "https://example.com/b.png",
    keepCurrentActiveOrganization: true,
  });
  await bob("POST create", { name: "Again", slug: "acme" });
  await bob("POST check-slug", { slug: "acme" });
  await ann("POST update", { data: { name: "Acme Ltd", metadata: { plan: "tin" } } });
  await ann("POST update", { organizationId: second.id, data: { logo: null } });
  await ann("POST update", { data: { slug: "b" } });
  await ann("GET /get-session");

  const invite = (by, name, role, more) =>
    by("POST invite-member", { organizationId, email: `${name}@example.com`, role, ...more });
  const [forBob, forCat, forEve] = [
    await invite(ann, "bob", "admin"),
    await invite(ann, "cat", ["member", "admin"]),
    await invite(ann, "eve", "member"),
  ];
  await invite(ann, "bob", "admin");
  await invite(ann, "bob", "admin", { resend: true });
  await invite(ann, "ann", "member");
  await invite(ann, "heir", "owner");
  await bob("GET list-user-invitations");
  await unverified("GET list-user-invitations");
  for (const by of [cat, bob]) await by("GET get-invitation", { id: forBob.id });
  for (const by of [cat, bob, bob]) await by("POST accept-invitation", { invitationId: forBob.id });
  await unverified("POST accept-invitation", { invitationId: forEve.id });
  await cat("POST reject-invitation", { invitationId: forCat.id });
  const { member } = await cat("POST accept-invitation", { invitationId: (await invite(bob, "cat", "member")).id });
  await invite(bob, "other", "owner");
  await invite(cat, "other", "member");
  for (const by of [outsider, cat, bob]) await by("POST cancel-invitation", { invitationId: forEve.id });

  for (const by of [ann, bob, cat, outsider]) {
    for (const target of [{ organizationId }, { organizationSlug: "acme" }, { organizationSlug: "none" }]) {
      for (const route of ["get-organization", "get-full-organization", "list-members", "get-active-member-role"]) {
        await by(`GET ${route}`, target);
      }
    }
    await by("POST has-permission", {
      organizationId,
      permissions: { invitation: ["create"], organization: ["update"] },
    });
    await by("POST set-active", { organizationSlug: "acme" });
    await by("GET get-active-member");
    await by("GET list");
  }
  for (const by of [ann, bob, cat]) await by("GET list-invitations");
  await ann("GET get-active-member-role", { userId: member.userId });
  await ann("GET list-members", { filterField: "role", filterValue: "admin" });
  await ann("GET list-members", { filterField: "role", filterOperator: "ne", filterValue: "admin" });
  await ann("GET list-members", { sortBy: "createdAt", sortDirection: "desc", limit: 1, offset: 1 });

  const own = await ann("GET get-active-member");
  await ann("POST update-member-role", { memberId: own.id, role: "member" });
  await ann("POST update-member-role", { memberId: member.id, role: "nonsense" });
  await ann("POST update-member-role", { memberId: "unknown", role: "member" });
  await cat("POST update-member-role", { memberId: member.id, role: "admin" });
  await ann("POST leave", { organizationId });
  await ann("POST remove-member", { memberIdOrEmail: own.id });
  await ann("POST update-member-role", { memberId: member.id, role: ["member", "owner"] });
  await bob("POST delete", { organizationId });
  await ann("POST remove-member", { memberIdOrEmail: "bob@example.com" });
  await ann("POST leave", { organizationId });
  await ann("GET /get-session");
  await cat("POST set-active", { organizationId: null });
  await cat("POST delete", { organizationId });
  await cat("GET list");
  await cat("POST /sign-out");
  await cat("GET /get-session");
  return transcript;
}

async function accountTranscriptOf(server) {
  const { transcript, as, anyone, person } = recorder(server);
  const [ann, bob] = [await person("kim"), await person("lee")];
  const { id: keyId } = await ann("POST /api-key/create", { name: "CI", expiresIn: 86_400, metadata: { team: "a" } });
  await ann("POST /api-key/create", { remaining: 5 });
  await ann("POST /api-key/create", { permissions: { files: ["read"] } });
  for (const by of [anyone, bob, ann]) {
    await by("GET /api-key/get", { id: keyId });
    await by("GET /api-key/list");
    await by("POST /api-key/update", { keyId, name: "Nightly", enabled: false });
    await by("POST /api-key/update", { keyId });
    await by("GET /api-key/list", { limit: 1, offset: 1 });
    await by("POST /api-key/delete", { keyId });
  }
  await ann("GET /api-key/get", { id: keyId });

  const credentials = { email: "max@example.com", password: PASSWORD };
  const max = as((await anyone("POST /sign-up/email", { ...credentials, name: "Max" })).token);
  await anyone("POST /sign-up/email", { ...credentials, name: "Max" });
  await anyone("POST /sign-up/email", { email: "short@example.com", name: "S", password: "short" });
  await anyone("POST /reset-password", { token: "unknown", newPassword: PASSWORD });
  await anyone("GET /verify-email", { token: "unknown" });
  await max("GET /list-accounts");
  await max("GET /passkey/list-user-passkeys");
  await max("POST /verify-password", { password: "not the password" });
  await max("POST /change-password", { currentPassword: PASSWORD, newPassword: `${PASSWORD}!` });
  await max("POST /two-factor/enable", { password: PASSWORD });
  await max("POST /two-factor/verify-totp", { code: "000000" });
  await anyone("POST /two-factor/verify-backup-code", { code: "aaaaa-aaaaa" });
  for (const route of ["revoke-other-sessions", "revoke-sessions", "revoke-sessions"]) await max(`POST /${route}`);
  return transcript;
}

const serverOf = ({ url, mail }) => ({ url, tokenMailedTo: (email) => mail.linkTo(email).searchParams.get("token") });

/** Leaves out what docs/reference/better-auth.md lists of keys: their prefix, scopes and rate limit, and the code of one refusal. */
function withoutListedDifferences(step) {
  const listed = /^(key|start|prefix|scopes|rateLimitEnabled)$/;
  const text = JSON.stringify(step, (name, value) => listed.test(name) ? undefined : value);
  return JSON.parse(text.replace("UNAUTHORIZED_SESSION", "UNAUTHORIZED"));
}

/** Further differences that it lists: a request, our status, and stock Better Auth's. */
const DIFFERENCES = [
  ["POST /api-key/create", { prefix: "own_" }, 400, 200],
  ["POST /api-key/create", { expiresIn: 60 }, 200, 400],
  ["POST /api-key/create", { expiresIn: 400 * 86_400 }, 200, 400],
  ["POST /api-key/create", { name: "n".repeat(50) }, 200, 400],
  ["POST /update-user", { image: "data:image/png;base64,AAAA" }, 400, 200],
  ["POST /update-user", { name: "" }, 400, 200],
  ["POST create", { name: "A", slug: "A_b" }, 400, 200],
  ["POST /sign-in/magic-link", { email: "ann@bücher.example" }, 200, 400],
  ["POST /two-factor/enable", {}, 200, 400],
  ["POST /two-factor/send-otp", {}, 404, 400],
  ["POST /update-session", {}, 404, 400],
  ["GET /error", {}, 404, 200],
];

describe("the answers of Better Auth's routes", () => {
  it("are those of stock Better Auth", async () => {
    await using iam = await startIam();
    await using stock = await startStock();
    const ours = await transcriptOf(serverOf(iam));
    const theirs = await transcriptOf(stock);
    assert.ok(theirs.filter(({ body }) => body).length > 70);
    for (const [i, step] of theirs.entries()) assert.deepEqual(ours[i], step);
  });

  it("are so for API keys, passwords and factors too, but for the listed differences", async () => {
    await using iam = await startIam();
    await using stock = await startStock();
    const [ours, theirs] = [await accountTranscriptOf(serverOf(iam)), await accountTranscriptOf(stock)];
    assert.ok(theirs.filter(({ body }) => body).length > 15);
    assert.deepEqual(ours.map(withoutListedDifferences), theirs.map(withoutListedDifferences));

    const [here, there] = [recorder(serverOf(iam)), recorder(stock)];
    const callers = [await here.person("zed"), await there.person("zed")];
    for (const [route, input, ...statuses] of DIFFERENCES) {
      for (const caller of callers) await caller(route, input);
      assert.deepEqual([here, there].map(({ transcript }) => transcript.at(-1).status ?? 200), statuses, route);
    }
  });
});
