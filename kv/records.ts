/**
 * The stored shapes: the data format. Times are ISO 8601 unless noted. A "sealed" field is encrypted by the keyring.
 * Records that Better Auth writes may hold further fields of its own.
 */

export type User = {
  id: string;
  email: string;
  name: string;
  image?: string | null;
  emailVerified: boolean;
  twoFactorEnabled?: boolean;
  role: "user" | "platform-admin";
  disabled: boolean;
  /** Raised to end every session and CLI login in one write, however many there are. */
  sessionEpoch: number;
  /** Raised to end every API key, passkey and second factor in the same way. */
  credentialEpoch: number;
  createdAt: string;
  updatedAt: string;
};

/** A browser session or a CLI login. */
export type Session = {
  id: string;
  kind: "browser" | "cli";
  /** The hash of a browser session's token. A CLI login has no token of its own, and a random value here. */
  tokenHash: string;
  /** Sealed: Better Auth reads it back. */
  token: string | null;
  userId: string;
  /** Live while this equals the user's `sessionEpoch`. */
  epoch: number;
  activeOrganizationId?: string | null;
  /** Use extends it. False when "remember me" was declined, and for CLI logins. */
  sliding: boolean;
  ipAddress: string | null;
  userAgent: string | null;
  createdAt: string;
  updatedAt: string;
  expiresAt: string;
};

/** A CLI access token. It repeats its login's user and organization, so that one more read finds all the rest. */
export type AccessToken = {
  tokenHash: string;
  /** The `tokenHash` of its login. */
  loginKey: string;
  userId: string;
  orgId: string | null;
  createdAt: string;
  expiresAt: string;
};

/** A refresh token. A used one is kept until it expires, so that its reuse is noticed. */
export type RefreshToken = {
  tokenHash: string;
  loginKey: string;
  userId: string;
  /** When it was used, and a sealed seed from which, with the token itself, its successor can be derived again. */
  rotation: { at: string; seed: string } | null;
  createdAt: string;
  /** Once it is used, the latest end of its login, so that reuse is noticed however late. */
  expiresAt: string;
};

/** A CLI's request to log in. */
export type DeviceCode = {
  deviceCodeHash: string;
  userCodeHash: string;
  status: "pending" | "approved" | "denied";
  /** Who approved it. `epoch` is their `sessionEpoch` then. Null again once it is redeemed. */
  approval: { userId: string; epoch: number; orgId: string | null } | null;
  ipAddress: string | null;
  userAgent: string | null;
  lastPolledAt: string | null;
  createdAt: string;
  validUntil: string;
  /** When it is deleted: later, so that a late poll is told that it expired. */
  expiresAt: string;
};

export type Account = {
  id: string;
  userId: string;
  providerId: string;
  accountId: string;
  /** An scrypt hash. */
  password?: string | null;
  updatedAt: string;
};

export type Verification = {
  id: string;
  /** Hashed by Better Auth. */
  identifier: string;
  value: string;
  /** Of a two-factor challenge: live while this equals its user's `sessionEpoch`. */
  epoch?: number;
  createdAt: string;
  expiresAt: string;
};

export type ApiKey = {
  id: string;
  /** The key's hash. */
  key: string;
  /** The owner's user id. */
  referenceId: string;
  /** Live while this equals the user's `credentialEpoch`. */
  epoch: number;
  name: string | null;
  enabled: boolean;
  /** JSON, as Better Auth keeps it. `orgId` and `scopes` are its validated copies. */
  metadata: string;
  orgId: string | null;
  scopes: string[];
  lastRequest: string | null;
  createdAt: string;
  expiresAt: string | null;
};

export type Passkey = {
  id: string;
  userId: string;
  epoch: number;
  credentialID: string;
  name?: string | null;
};

export type TwoFactor = {
  id: string;
  userId: string;
  epoch: number;
  /** This and `backupCodes` are encrypted by Better Auth, under a key of the keyring. */
  secret: string;
  backupCodes: string;
  /** False until the first code has been entered. */
  verified?: boolean;
  /** Codes that have lately signed someone in, each with the time when it would have lapsed. */
  usedCodes?: Record<string, string>;
};

export type RoleMapping = { role: string; permissions: string[] };

export type Organization = {
  id: string;
  name: string;
  slug: string;
  orgType: "tenant" | "nno-operator";
  platformId: string | null;
  status: "active" | "suspended";
  /** The first owner. */
  founderId: string;
  roles: RoleMapping[];
  logo?: string | null;
  metadata?: string | null;
  createdAt: string;
};

/** Counts that rules depend on. Apart from the organization, which every validation reads. */
export type OrganizationTally = {
  orgId: string;
  members: number;
  owners: number;
  pendingInvitations: number;
};

/** Keeps a slug for an org-setup while the Registry is asked. */
export type SlugHold = {
  slug: string;
  name: string;
  userId: string;
  attemptId: string;
  idempotencyKey: string;
  heldUntil: string;
};

/** A grant, or with `granted: false` a denial. Times are Unix seconds. */
export type Grant = {
  /** The member's id, an underscore and a random part. */
  id: string;
  permission: string;
  granted: boolean;
  grantedBy: string;
  expiresAt: number | null;
  createdAt: number;
};

export type Member = {
  id: string;
  organizationId: string;
  userId: string;
  /** Role names joined by commas, as Better Auth keeps them. */
  role: string;
  grants: Grant[];
  createdAt: string;
};

export type Invitation = {
  id: string;
  organizationId: string;
  email: string;
  role: string;
  status: "pending" | "accepted" | "rejected" | "canceled";
  inviterId: string;
  /** Then `inviterId` is only a name for the mail. */
  byOperatorKey?: true;
  createdAt: string;
  expiresAt: string;
};

export type RegisteredService = {
  serviceId: string;
  targets: string[];
  secretHash: string;
  createdAt: string;
};

export type SigningKey = {
  kid: string;
  state: "current" | "retired";
  publicJwk: { kty: string; crv: string; x: string; y: string };
  /** Sealed; dropped when the key is retired. */
  privateJwk: string | null;
  createdAt: string;
  /** When a retired key stops being published. */
  expiresAt: string | null;
};

export type Actor = {
  type: "user" | "operator" | "service" | "api-key" | "anonymous";
  id: string | null;
};

export type AuditEvent = {
  /** Sorts by time. */
  id: string;
  time: string;
  category: "authentication" | "authorization";
  type: string;
  outcome: "success" | "failure";
  actor: Actor;
  orgId: string | null;
  userId: string | null;
  ipAddress: string | null;
  userAgent: string | null;
  requestId: string;
  details: Record<string, unknown>;
};

export type QueuedMail = {
  /** Also the idempotency key at Resend. */
  id: string;
  /** Sealed: it holds a sign-in link. */
  message: string;
  invitationId: string | null;
  failures: number;
  nextAttemptAt: string;
  /** When its link stops working. */
  expiresAt: string;
};

export type RateCounter = {
  /** A hash of the limit's name and its subject. */
  id: string;
  count: number;
  /** Unix milliseconds. */
  resetsAt: number;
};

/** A client address from which an account has signed in. */
export type KnownClient = {
  /** A hash of the account and the address. */
  id: string;
  /** Unix milliseconds. */
  knownUntil: number;
};

/** Rows are left to delete after a change that was too big for one commit. */
export type Cleanup = {
  kind: "user" | "organization";
  id: string;
  /** Tells a renewed request from the one being worked on. */
  requestId: string;
};

/** A value of which the store has one, such as its format version. */
export type Meta = { name: string; value: unknown };
