/** Every table and index. A new index on a table that has rows needs a migration (see format.ts). */
import type * as records from "./records.ts";
import { defineTable, type Table } from "./table.ts";

const DAY_MS = 24 * 60 * 60 * 1000;

export const meta = defineTable<records.Meta>()({ name: "meta", key: ["name"] });

export const users = defineTable<records.User>()({
  name: "user",
  key: ["id"],
  randomKey: true,
  indexes: { by_email: { fields: ["email"], unique: true } },
});

export const accounts = defineTable<records.Account>()({
  name: "account",
  key: ["id"],
  randomKey: true,
  indexes: { by_user: { fields: ["userId"] } },
});

// Credentials are keyed by their hash, and members by organization and user: validation follows no index.
export const sessions = defineTable<records.Session>()({
  name: "session",
  key: ["tokenHash"],
  randomKey: true,
  indexes: {
    by_id: { fields: ["id"] },
    by_user: { fields: ["userId", "createdAt"] },
    by_expiry: { fields: ["expiresAt"] },
  },
});

export const accessTokens = defineTable<records.AccessToken>()({
  name: "access_token",
  key: ["tokenHash"],
  randomKey: true,
  immutable: true,
  indexes: { by_expiry: { fields: ["expiresAt"] } },
});

export const refreshTokens = defineTable<records.RefreshToken>()({
  name: "refresh_token",
  key: ["tokenHash"],
  randomKey: true,
  indexes: { by_expiry: { fields: ["expiresAt"] } },
});

export const deviceCodes = defineTable<records.DeviceCode>()({
  name: "device_code",
  key: ["deviceCodeHash"],
  randomKey: true,
  indexes: { by_user_code: { fields: ["userCodeHash"], unique: true }, by_expiry: { fields: ["expiresAt"] } },
});

export const apiKeys = defineTable<records.ApiKey>()({
  name: "api_key",
  key: ["key"],
  indexes: {
    by_id: { fields: ["id"] },
    by_user: { fields: ["referenceId", "createdAt"] },
    by_expiry: { fields: ["expiresAt"] },
  },
});

export const verifications = defineTable<records.Verification>()({
  name: "verification",
  key: ["id"],
  indexes: { by_identifier: { fields: ["identifier"] }, by_expiry: { fields: ["expiresAt"] } },
});

export const passkeys = defineTable<records.Passkey>()({
  name: "passkey",
  key: ["id"],
  randomKey: true,
  indexes: { by_credential: { fields: ["credentialID"], unique: true }, by_user: { fields: ["userId"] } },
});

export const twoFactors = defineTable<records.TwoFactor>()({
  name: "two_factor",
  key: ["id"],
  randomKey: true,
  indexes: { by_user: { fields: ["userId"] } },
});

export const organizations = defineTable<records.Organization>()({
  name: "organization",
  key: ["id"],
  randomKey: true,
  indexes: {
    by_slug: { fields: ["slug"], unique: true },
    by_platform: { fields: ["platformId"], unique: true },
    by_operator_type: { fields: ["orgType"], unique: true, when: (org) => org.orgType === "nno-operator" },
  },
});

export const organizationTallies = defineTable<records.OrganizationTally>()({ name: "tally", key: ["orgId"] });

export const slugHolds = defineTable<records.SlugHold>()({ name: "slug_hold", key: ["slug"], discardAfterMs: DAY_MS });

export const members = defineTable<records.Member>()({
  name: "member",
  key: ["organizationId", "userId"],
  indexes: {
    by_id: { fields: ["id"] },
    by_user: { fields: ["userId", "createdAt"] },
    owners_by_org: { fields: ["organizationId"], when: (member) => member.role.split(",").includes("owner") },
    with_grants_by_org: { fields: ["organizationId"], when: (member) => member.grants?.length > 0 },
  },
});

export const invitations = defineTable<records.Invitation>()({
  name: "invitation",
  key: ["id"],
  randomKey: true,
  indexes: {
    by_email: { fields: ["email", "organizationId"] },
    by_org: { fields: ["organizationId", "expiresAt"] },
    pending_by_org: { fields: ["organizationId", "email"], unique: true, when: ({ status }) => status === "pending" },
    by_expiry: { fields: ["expiresAt"] },
  },
});

export const services = defineTable<records.RegisteredService>()({
  name: "service",
  key: ["serviceId"],
  indexes: { by_secret: { fields: ["secretHash"], unique: true } },
});

export const signingKeys = defineTable<records.SigningKey>()({
  name: "signing_key",
  key: ["kid"],
  randomKey: true,
  indexes: {
    by_current_state: { fields: ["state"], unique: true, when: ({ state }) => state === "current" },
    by_expiry: { fields: ["expiresAt"] },
  },
});

export const auditEvents = defineTable<records.AuditEvent>()({
  name: "audit",
  key: ["id"],
  randomKey: true,
  immutable: true,
  indexes: {
    by_org: { fields: ["orgId"] },
    by_user: { fields: ["userId"] },
    by_type: { fields: ["type"] },
    by_category: { fields: ["category"] },
  },
});

export const outbox = defineTable<records.QueuedMail>()({
  name: "mail",
  key: ["id"],
  randomKey: true,
  indexes: {
    by_next_attempt: { fields: ["nextAttemptAt"] },
    failing_by_id: { fields: ["id"], when: ({ failures }) => failures > 0 },
  },
});

export const rateCounters = defineTable<records.RateCounter>()({ name: "rate", key: ["id"], discardAfterMs: DAY_MS });

export const knownClients = defineTable<records.KnownClient>()({
  name: "known_client",
  key: ["id"],
  discardAfterMs: 90 * DAY_MS,
});

export const cleanups = defineTable<records.Cleanup>()({ name: "cleanup", key: ["kind", "id"] });

export const ALL_TABLES: readonly Table[] = [
  meta,
  users,
  accounts,
  sessions,
  accessTokens,
  refreshTokens,
  deviceCodes,
  apiKeys,
  verifications,
  passkeys,
  twoFactors,
  organizations,
  organizationTallies,
  slugHolds,
  members,
  invitations,
  services,
  signingKeys,
  auditEvents,
  outbox,
  rateCounters,
  knownClients,
  cleanups,
];
