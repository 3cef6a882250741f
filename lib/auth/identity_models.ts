/** What the service adds to Better Auth's users and to the things that they sign in with. */
import type { ModelRules } from "../../kv/adapter/models.ts";
import { pinnedValues } from "../../kv/adapter/where.ts";
import type { Session, User, Verification } from "../../kv/records.ts";
import { accounts, users } from "../../kv/schema.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { credentialIsCurrent, sessionIsLive } from "../access/liveness.ts";
import type { Change } from "../change.ts";
import { ApiError } from "../errors.ts";
import { lastJoinedOrganizationId } from "../organizations/members.ts";
import { readKnownClient, rememberClient } from "../rate_limits/policies.ts";
import { endSessions } from "../users/sessions.ts";
import { requireUser, USER_DEFAULTS } from "../users/users.ts";
import type { AuthScope, AuthScopes } from "./scope.ts";
import { SESSION_LIFETIME } from "./session_cookie.ts";

/**
 * The mailbox's owner has arrived at an unverified account, which anyone may have opened in their name. Its keys and
 * factors end here; Better Auth ends its sessions and its password.
 */
function claimedByOwner(user: User): User {
  return { ...user, emailVerified: true, twoFactorEnabled: false, credentialEpoch: user.credentialEpoch + 1 };
}

/** A password reset proves the mailbox just as a magic link does. */
export async function claimAfterReset(tx: Transaction, userId: string): Promise<void> {
  const user = await requireUser(tx, userId);
  if (!user.emailVerified) await tx.put(users, claimedByOwner(user));
}

export function userRules(scopes: AuthScopes): ModelRules<User> {
  return {
    creating: (_tx, user) => Promise.resolve({ ...user, ...USER_DEFAULTS }),
    updating: (_tx, before, after) =>
      scopes.use(({ path }) =>
        path === "/magic-link/verify" && after.emailVerified && !before.emailVerified ? claimedByOwner(after) : after
      ),
  };
}

/** Reads what a new session of the user depends on, and gives the organization that it starts in. */
async function prepareSession(change: Change, { id, email }: User): Promise<string | null> {
  const isNewUser = change.tx.changes(users).some(({ before }) => !before);
  const [lastJoined] = await Promise.all([
    isNewUser ? null : lastJoinedOrganizationId(change.tx, id),
    readKnownClient(change, email),
  ]);
  return lastJoined;
}

/** Makes those reads while Better Auth finds the account and checks the password, which saves their round trips. */
export async function readAheadForSignIn(change: Change, email: string): NonNullable<AuthScope["readAhead"]> {
  try {
    const user = await change.tx.getBy(users.indexes.by_email, email);
    return user && { userId: user.id, lastJoined: await prepareSession(change, user) };
  } catch {
    // Nothing awaits this after a wrong password, and the transaction has noted the failure itself.
    return null;
  }
}

export function sessionRules(scopes: AuthScopes): ModelRules<Session> {
  return {
    // CLI logins share the table, and are none of Better Auth's business.
    visible: (reader, session) =>
      scopes.use(async ({ change }) =>
        session.kind === "browser" && sessionIsLive(session, await reader.get(users, session.userId), change.now)
      ),

    creating: (tx, session) =>
      scopes.use(async (scope) => {
        const { change } = scope;
        const user = await requireUser(tx, session.userId);
        scope.signingInUserId = user.id;
        if (user.disabled) throw new ApiError("FORBIDDEN", "This account is disabled");
        const ahead = await scope.readAhead;
        const lastJoined = ahead?.userId === user.id ? ahead.lastJoined : await prepareSession(change, user);
        await rememberClient(change, user.email);
        return {
          ...session,
          kind: "browser",
          epoch: user.sessionEpoch,
          sliding: Date.parse(session.expiresAt) - change.now > SESSION_LIFETIME / 2,
          activeOrganizationId: session.activeOrganizationId ?? lastJoined,
          ipAddress: change.client.ipAddress,
          userAgent: change.client.userAgent,
        };
      }),

    // Better Auth learns that "remember me" was declined from a cookie, which a bearer token comes without.
    updating: (_tx, before, after) =>
      Promise.resolve(before.sliding ? after : { ...after, expiresAt: before.expiresAt }),

    deleteManyShortcut: async (tx, where) => {
      const userIds = where.length === 1 && pinnedValues(where, "userId");
      for (const userId of userIds || []) await endSessions(tx, userId);
      return !!userIds;
    },
  };
}

/** A reset link ends when the password changes, by that link or in any other way. */
export function verificationRules(scopes: AuthScopes): ModelRules<Verification> {
  return {
    visible: (reader, { value: userId, createdAt }) =>
      scopes.use(async ({ path }) => {
        if (!path.startsWith("/reset-password")) return true;
        const [account] = await reader.take(accounts.indexes.by_user, 1, { prefix: [userId] });
        return !account || account.updatedAt <= createdAt;
      }),
  };
}

/** For passkeys and second factors. */
export function factorRules(): ModelRules<{ userId: string; epoch: number }> {
  return {
    visible: async (reader, factor) => credentialIsCurrent(factor, await reader.get(users, factor.userId)),
    creating: async (tx, factor) => ({ ...factor, epoch: (await requireUser(tx, factor.userId)).credentialEpoch }),
  };
}
