/** A stock Better Auth database, under the table and column names of any of its adapters. */
import { parseEnvelope, symmetricDecrypt } from "better-auth/crypto";
import { hashToken } from "../../../kv/keyring.ts";
import * as fields from "../../core/fields.ts";
import { LIMITS } from "../../core/limits.ts";
import { hasPassed } from "../../support/time.ts";
import { PASSWORD_PROVIDER } from "../../users/resources/accounts.ts";
import { addressIn, type Draft, idIn } from "../draft.ts";
import { ImportError, RowError } from "../errors.ts";
import { plainName, Row } from "../files/row.ts";
import { type Format, type Reading, tablesLeftBehind } from "./format.ts";

type ReadTable = (row: Row, draft: Draft, reading: Reading) => void | Promise<void>;

/** Each with a column that tells it from an application's own table of that name. */
const TABLES = new Map<string, [mark: string, read: ReadTable]>([
  ["user", ["emailVerified", readUser]],
  ["account", ["providerId", readAccount]],
  ["twofactor", ["backupCodes", readSecondFactor]],
  ["passkey", ["credentialID", readPasskey]],
  ["apikey", ["rateLimitEnabled", readApiKey]],
  ["organization", ["slug", readOrganization]],
  ["organizationrole", ["permission", readRole]],
  ["member", ["organizationId", readMember]],
  ["invitation", ["inviterId", readInvitation]],
]);

export const betterAuth: Format = {
  recognizes: (row, kind) => kind === "database" && readerOf(row) === readUser,

  async read(reading) {
    const leaveBehind = tablesLeftBehind(reading.staging);
    await reading.eachRow((row, draft) => {
      if (!row.origin.table) throw new ImportError(`${row.place.file} is neither an SQLite file nor an SQL dump`);
      return (readerOf(row) ?? leaveBehind)(row, draft, reading);
    });
  },
};

function readerOf(row: Row): ReadTable | undefined {
  const [mark, read] = TABLES.get(plainName(row.origin.table?.replace(/^.*\./, "") ?? "").replace(/s$/, "")) ?? [];
  return mark && row.has(mark) ? read : undefined;
}

function readUser(row: Row, draft: Draft, { now }: Reading): void {
  if (row.flag("isAnonymous")) return draft.skip("an anonymous user", row.text("id"));
  draft.user({
    id: row.required("id"),
    email: row.text("email"),
    name: row.text("name"),
    image: row.text("image"),
    emailVerified: row.flag("emailVerified"),
    disabled: row.flag("banned") && draft.banHolds(row.time("banExpires"), now),
    hasSecondFactor: row.flag("twoFactorEnabled") ?? false,
    createdAt: draft.createdAt(),
  });
  const roles = row.words("role").filter((role) => role !== "user");
  if (roles.length > 0) draft.lost(`the role ${roles.join(", ")}: an import makes nobody a platform-admin`);
  draft.lostFields(["username", "phoneNumber", "banReason"]);
}

function readAccount(row: Row, draft: Draft): void {
  const [userId, provider] = [row.required("userId"), row.required("providerId")];
  if (provider === PASSWORD_PROVIDER) draft.password(userId, row.text("password"));
  else draft.identity(userId, provider, row.required("accountId"));
}

async function readSecondFactor(row: Row, draft: Draft, { oldSecret }: Reading): Promise<void> {
  const userId = row.required("userId");
  if (row.flag("verified") === false) return draft.skip("the set-up of this second factor was never finished");
  if (!oldSecret) return draft.unreadable(userId, "totp", "it needs the old BETTER_AUTH_SECRET, in --old-secret-file");
  const secret = await decrypt(row.required("secret"), oldSecret);
  if (!secret) return draft.unreadable(userId, "totp", "no secret in --old-secret-file opens it");

  const stored = row.text("backupCodes") ?? "[]";
  const list = stored.startsWith("[") ? stored : await decrypt(stored, oldSecret);
  if (!list) draft.lost("the backup codes: they cannot be decrypted");
  // A code is put in lower case when it is entered here.
  const backupCodes = list?.toLowerCase().match(/[^\s"[\],]+/g) ?? [];
  draft.add(userId, { kind: "totp", secret, backupCodes });
}

/** Tries each line of `secrets`, and each entry of a `BETTER_AUTH_SECRETS`. A wrong key fails the cipher's own check. */
async function decrypt(stored: string, secrets: string): Promise<string | undefined> {
  const data = parseEnvelope(stored)?.ciphertext ?? stored;
  for (const line of secrets.split(/[\r\n]+/)) {
    const value = line.trim().replace(/^(export )?BETTER_AUTH_SECRETS?=/, "").replace(/^(["'])(.*)\1$/, "$2");
    for (const key of new Set([line, value, ...value.split(",").map((entry) => entry.trim().replace(/^\d+:/, ""))])) {
      const text = await symmetricDecrypt({ key, data }).catch(() => undefined);
      if (text) return text;
    }
  }
}

function readPasskey(row: Row, draft: Draft): void {
  const counter = Number(row.required("counter"));
  if (!Number.isSafeInteger(counter)) throw new RowError("counter is not a whole number");
  draft.add(row.required("userId"), {
    kind: "passkey",
    credentialID: row.required("credentialID"),
    name: draft.name(row.text("name")) ?? null,
    publicKey: row.required("publicKey"),
    counter,
    deviceType: row.required("deviceType"),
    backedUp: row.flag("backedUp") ?? false,
    transports: row.text("transports") ?? "",
    aaguid: row.text("aaguid") ?? null,
  }, draft.createdAt());
}

function readApiKey(row: Row, draft: Draft, { now }: Reading): void {
  const [key, expiresAt = null] = [row.required("key"), row.time("expiresAt")];
  if (hasPassed(expiresAt, now)) return draft.skip("the API key has expired");
  const metadata = draft.metadata(draft.optional(() => metadataOf(row))) ?? {};
  const statements = row.json("permissions");
  const scopes = statements
    ? draft.permissions(statements)
    : fields.permission.array().safeParse(metadata.scopes ?? ["*"]).data;
  if (!scopes) throw new RowError("metadata.scopes is not a list of permissions");
  if (scopes.length > LIMITS.scopesPerApiKey) {
    throw new RowError(`the limit is ${LIMITS.scopesPerApiKey} scopes for a key`);
  }

  const remaining = row.text("remaining");
  const usedUp = remaining === "0" && !row.text("refillAmount");
  if (remaining && !usedUp) draft.lost("the API key's usage cap: keys have none here");
  draft.add(row.required("referenceId", "userId"), {
    kind: "apiKey",
    id: idIn(row.required("id")),
    // With `disableKeyHashing` the column holds the key itself.
    key: /^[\w-]{43}$/.test(key) ? key : hashToken(key),
    name: draft.name(row.text("name")) ?? null,
    start: row.text("start") ?? "",
    prefix: row.text("prefix") ?? null,
    enabled: (row.flag("enabled") ?? true) && !usedUp,
    scopes,
    metadata,
    expiresAt,
  }, draft.createdAt());
}

/** Some versions encoded it twice. */
function metadataOf(row: Row): unknown {
  const once = row.json("metadata");
  return typeof once === "string" ? new Row(row.place, [["metadata", once]]).json("metadata") : once;
}

function readOrganization(row: Row, draft: Draft): void {
  draft.organization({
    id: row.required("id"),
    slug: row.required("slug", "name"),
    name: row.text("name"),
    logo: row.text("logo"),
    metadata: draft.optional(() => metadataOf(row)),
    createdAt: draft.createdAt(),
  });
}

function readRole(row: Row, draft: Draft): void {
  draft.role(row.required("organizationId"), row.required("role"), row.json("permission"));
}

function rolesIn(row: Row, draft: Draft): string[] {
  return draft.roles(row.text("role")?.split(",").map((role) => role.trim()).filter(Boolean) ?? []);
}

function readMember(row: Row, draft: Draft): void {
  const membership = { organization: row.required("organizationId"), roles: rolesIn(row, draft) };
  draft.add(row.required("userId"), { kind: "membership", ...membership }, draft.createdAt());
}

function readInvitation(row: Row, draft: Draft, { now }: Reading): void {
  const expiresAt = row.time("expiresAt");
  if (row.text("status") !== "pending" || !expiresAt || hasPassed(expiresAt, now)) {
    return draft.skip("the invitation is no longer open");
  }
  draft.add(row.required("inviterId"), {
    kind: "invitation",
    id: idIn(row.required("id")),
    organization: row.required("organizationId"),
    email: addressIn(row.text("email")),
    roles: rolesIn(row, draft),
    expiresAt,
  }, draft.createdAt());
}
