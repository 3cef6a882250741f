import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { stringify } from "csv-stringify/sync";
import { verifyStore } from "../../lib/backup/verify.ts";
import { UserImport } from "../../lib/user_import/import_users.ts";
import { users } from "../../lib/users/resources/users.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { authenticatorApp, browserAfter } from "../support/totp.js";
// Made with libxcrypt, Python's hashlib, OpenSSL and Deno's WebCrypto, none of which the service uses for them.
import vectors from "./hashes.json" with { type: "json" };

/** NFKC changes `OLD_PASSWORD`. `LONG` has a character across bcrypt's 72nd byte. */
export const { password: OLD_PASSWORD, hashes: HASHES, long: LONG } = vectors;
export const BCRYPT = HASHES["bcrypt 2b"];
export const TOTP_KEY = "MFRGGZDFMZTWQ2LKNNWG23TPOBYXE43U";

export const csv = (...rows) =>
  stringify(rows, { header: true, columns: [...new Set(rows.flatMap(Object.keys))], cast: { boolean: String } });
export const ndjson = (...rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");
export const json = (value) => JSON.stringify(value, null, 2);

/** `content` is text, bytes, or `{ path }`. */
export function inputFile(name, content, chunkBytes = 1 << 16) {
  const bytes = content.path ? Deno.readFileSync(content.path) : Buffer.from(content);
  return {
    name,
    path: content.path,
    async *read() {
      for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
    },
  };
}

/** Imports in this process. Each of the `findings` is a line: `file:line outcome subject: reason`. */
export async function runImport({ instance }, files, { dryRun, chunkBytes, ...options } = {}) {
  using job = new UserImport(options);
  await job.read(Object.entries(files).map(([name, content]) => inputFile(name, content, chunkBytes)), clock.now());
  const client = { requestId: crypto.randomUUID(), ipAddress: null, userAgent: null };
  await (dryRun ? job.rehearse(instance.store) : job.write({ instance, caller: { kind: "operator-key" }, client }));
  const findings = [...job.findings()].map((f) => `${f.file}:${f.line} ${f.outcome} ${f.subject}: ${f.reason}`);
  return { format: job.format, imported: job.imported, present: job.present, findings };
}

/** Every import made this way also shows that a dry run foretells it, and that it leaves the store sound. */
export async function imported(iam, files, options) {
  const foretold = await runImport(iam, files, { ...options, dryRun: true });
  const result = await runImport(iam, files, options);
  assert.deepEqual(foretold, result);
  assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  return result;
}

/** The findings, in order, and no others. */
export function assertFindings({ findings }, ...patterns) {
  assert.equal(findings.length, patterns.length, findings.join("\n"));
  patterns.forEach((pattern, i) => assert.match(findings[i], pattern));
}

export const storedUser = ({ instance }, email) => instance.store.getBy(users.indexes.by_email, email);

export const trySignIn = (iam, email, password = OLD_PASSWORD) =>
  iam.anonymous.post("/api/auth/sign-in/email", { email, password });

/** Gives the browser that has been asked for a second factor. */
export async function challenged(iam, email, password) {
  const answer = await trySignIn(iam, email, password);
  assert.equal((await ok(answer)).twoFactorRedirect, true);
  return browserAfter(iam, answer);
}

export async function signInWithTotp(iam, email, base32 = TOTP_KEY, password = OLD_PASSWORD) {
  const code = authenticatorApp(`otpauth://totp/old?secret=${base32}`).code();
  return await ok((await challenged(iam, email, password)).post("/api/auth/two-factor/verify-totp", { code }));
}

export async function identitiesOf(session) {
  const accounts = await ok(session.get("/api/auth/list-accounts"));
  return accounts.filter(({ providerId }) => providerId !== "credential")
    .map(({ providerId, accountId }) => `${providerId} ${accountId}`).sort();
}

export async function membersOf(iam, slug) {
  const { id } = (await iam.operator.all("/api/nno/organizations")).find((found) => found.slug === slug);
  const members = await iam.operator.all(`/api/nno/organizations/${id}/members`);
  return members.map(({ email, roles }) => `${email} ${roles}`).sort();
}

/** Oldest first. */
export async function auditEvents(iam, query = "") {
  return (await iam.operator.all(`/api/audit/events?${query}`)).reverse();
}
