import type { Reader } from "../../../kv/reader.ts";
import type { RowChange } from "../../../kv/transaction.ts";
import type { Call, SignedIn } from "../../core/caller.ts";
import type { Change } from "../../core/change.ts";
import { fieldError } from "../../core/errors.ts";
import { authenticationEvent, authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { type Label, wordIndex } from "../../core/search.ts";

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
  /** Raised to end the API keys alone, or the passkeys alone. Absent until then. */
  apiKeyEpoch?: number;
  passkeyEpoch?: number;
  /** Raised to end every magic link and reset link that has been mailed. Absent until then. */
  linkEpoch?: number;
  /** How often they were disabled, or ceased to be a platform-admin, which ends their invitations. Absent until then. */
  losses?: { disabled: number; demoted: number };
  /** An operator has replaced an address that was verified, so the account is known to be no squatter's. */
  onceVerified?: boolean;
  /** How many security notices went to an address that was not verified. */
  unverifiedNotices?: number;
  /** Accurate to a minute. */
  lastSignInAt?: string;
  createdAt: string;
  updatedAt: string;
};

/** A call by a signed-in user, whose whole record is at hand. */
export type OwnCall = Call<SignedIn & { user: User }>;

export const users = defineResource<User>()({
  name: "user",
  key: ["id"],
  randomKey: true,
  indexes: { by_email: { fields: ["email"], unique: true }, by_word: wordIndex(labelOfUser) },
  counted: true,
  belongsTo: [],
  suspension: "unaffected",
  audit: (before, after) => [...signInEvents(before, after), ...rightsEvents(before, after)],
  secrets: "none",
  expiry: "never",
  exportStage: "users",
  readByValidation: true,
  rules: [countLosses],
  claims: { by_email: { taken: ["email", "a user with this address exists"], lost: ({ id }) => lockedOut(id) } },
  betterAuthModel: "user",
});

export function labelOfUser({ name, email }: User): Label {
  return { name, handle: email };
}

export async function requireUser(reader: Reader, id: string): Promise<User> {
  const user = await reader.get(users, id);
  if (!user) throw fieldError("NOT_FOUND", "id", "no such user");
  return user;
}

/** The `epoch` that a user's live credential of each kind has. Counters only rise, so a sum never comes back. */
export const EPOCH = {
  session: (user: User): number => user.sessionEpoch,
  twoFactor: (user: User): number => user.credentialEpoch,
  identity: (user: User): number => user.credentialEpoch,
  apiKey: (user: User): number => user.credentialEpoch + (user.apiKeyEpoch ?? 0),
  passkey: (user: User): number => user.credentialEpoch + (user.passkeyEpoch ?? 0),
};

export function credentialIsCurrent(
  kind: keyof typeof EPOCH,
  credential: { epoch: number },
  user: User | null,
): user is User {
  return !!user && credential.epoch === EPOCH[kind](user);
}

/** For a user who has lost their address to another. */
export function lockedOut(userId: string): { email: string; emailVerified: false; role: "user"; disabled: true } {
  return { email: `${userId.toLowerCase()}@deleted.invalid`, emailVerified: false, role: "user", disabled: true };
}

async function countLosses({ tx }: Change, { before, after }: RowChange<User>): Promise<void> {
  if (!before || !after) return;
  const disabled = Number(after.disabled && !before.disabled);
  const demoted = Number(before.role === "platform-admin" && after.role !== before.role);
  if (!disabled && !demoted) return;
  const { losses = { disabled: 0, demoted: 0 } } = after;
  await tx.put(users, {
    ...after,
    losses: { disabled: losses.disabled + disabled, demoted: losses.demoted + demoted },
  });
}

function* signInEvents(before: User | null, after: User | null): Iterable<EventDraft> {
  const { id: userId, email } = (after ?? before)!;
  if (!before) yield authenticationEvent("user.created", { userId, details: { email } });
  if (!before || !after) return;
  if (email !== before.email) {
    yield authenticationEvent("email.changed", { userId, details: { email, previous: before.email } });
  }
  if (after.emailVerified && !before.emailVerified) {
    yield authenticationEvent("email.verified", { userId, details: { email } });
  }
  if (after.sessionEpoch !== before.sessionEpoch) yield authenticationEvent("sessions.revoked", { userId });
  if (after.credentialEpoch !== before.credentialEpoch) yield authenticationEvent("credentials.revoked", { userId });
  if (after.apiKeyEpoch !== before.apiKeyEpoch) yield authenticationEvent("api-keys.revoked", { userId });
  if (after.passkeyEpoch !== before.passkeyEpoch) yield authenticationEvent("passkeys.revoked", { userId });
  if (!after.twoFactorEnabled !== !before.twoFactorEnabled) {
    yield authenticationEvent(after.twoFactorEnabled ? "two-factor.enabled" : "two-factor.disabled", { userId });
  }
}

function* rightsEvents(before: User | null, after: User | null): Iterable<EventDraft> {
  const { id: userId, email } = (after ?? before)!;
  if (!after) return yield authorizationEvent("user.deleted", { userId, details: { email } });
  if (after.role !== (before?.role ?? "user")) {
    yield authorizationEvent("user.role-changed", { userId, details: { role: after.role } });
  }
  if (after.disabled !== (before?.disabled ?? false)) {
    yield authorizationEvent(after.disabled ? "user.disabled" : "user.enabled", { userId });
  }
}
