/** What the service adds to Better Auth's users and to the things that they sign in with. */
import type { ModelRules } from "../../../kv/adapter/models.ts";
import { pinnedValues } from "../../../kv/adapter/where.ts";
import { isSignedIn } from "../../core/caller.ts";
import type { Change } from "../../core/change.ts";
import { ApiError } from "../../core/errors.ts";
import { lastJoinedOrganizationId } from "../../organizations/members.ts";
import { readKnownClient, rememberClient } from "../../rate_limits/policies.ts";
import { lastUsedSessions } from "../../users/browser_sessions.ts";
import { linkIsLive, linkTo } from "../../users/mailed_links.ts";
import type { Account } from "../../users/resources/accounts.ts";
import {
  type Session,
  SESSION_LIFETIME,
  sessionDeadline,
  sessionIsLive,
  sessions,
} from "../../users/resources/sessions.ts";
import { credentialIsCurrent, EPOCH, requireUser, type User, users } from "../../users/resources/users.ts";
import type { Verification } from "../../users/resources/verifications.ts";
import { endSessions } from "../../users/sessions.ts";
import { USER_DEFAULTS } from "../../users/users.ts";
import type { AuthScopes } from "../scope.ts";
import { recordOfNewSession } from "../sign_in_records.ts";

export function userRules(): ModelRules<User> {
  return { creating: (_tx, user) => Promise.resolve({ ...user, ...USER_DEFAULTS }) };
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

export function accountRules(scopes: AuthScopes): ModelRules<Account> {
  return {
    candidates: (_reader, where) =>
      scopes.use(async ({ readAhead }) => {
        const ahead = await readAhead;
        return ahead && pinnedValues(where, "userId")?.every((id) => id === ahead.userId) ? ahead.accounts : null;
      }),
  };
}

/** Better Auth replaces a session when a second factor comes or goes. It keeps the age, but would renew a short one. */
async function lifetimeOf(change: Change, session: Session): Promise<Pick<Session, "sliding" | "expiresAt">> {
  const { tx, now, caller, instance: { settings } } = change;
  const own = isSignedIn(caller) ? await tx.get(sessions, caller.credential.key) : null;
  if (own?.createdAt === session.createdAt && !own.sliding) return { sliding: false, expiresAt: own.expiresAt };
  const sliding = Date.parse(session.expiresAt) - now > SESSION_LIFETIME / 2;
  return { sliding, expiresAt: sessionDeadline(session, settings) };
}

export function sessionRules(scopes: AuthScopes): ModelRules<Session> {
  return {
    // CLI logins share the table, and are none of Better Auth's business.
    visible: (reader, session) =>
      scopes.use(async ({ change }) =>
        session.kind === "browser" &&
        sessionIsLive(session, await reader.get(users, session.userId), change.now, change.instance.settings)
      ),

    candidates: async (reader, where) => {
      const userIds = pinnedValues(where, "userId");
      if (!userIds) return null;
      // Before it ends all of a user's sessions, Better Auth reads them for hooks, of which there are none.
      if (where.length === 1) return [];
      if (!where.some(({ field }) => field === "expiresAt")) return null;
      const user = await requireUser(reader, userIds[0]);
      return await scopes.use(({ change }) => lastUsedSessions(reader, user, change.now));
    },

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
          signIn: recordOfNewSession(scope, user.id),
          ...await lifetimeOf(change, session),
          activeOrganizationId: session.activeOrganizationId ?? scope.signIn?.sso?.orgId ?? lastJoined,
          ipAddress: change.client.ipAddress,
          userAgent: change.client.userAgent,
        };
      }),

    // Better Auth learns that "remember me" was declined from a cookie, which a bearer token comes without.
    updating: (_tx, before, after) =>
      scopes.use(({ change }) => ({
        ...after,
        expiresAt: sessionDeadline(before.sliding ? after : before, change.instance.settings),
      })),

    deleteManyShortcut: async (tx, where) => {
      const userIds = where.length === 1 && pinnedValues(where, "userId");
      for (const userId of userIds || []) await endSessions(tx, userId);
      return !!userIds;
    },
  };
}

/** A two-factor challenge is half a session, so it ends with its user's sessions, and with the password that began it. */
export function verificationRules(scopes: AuthScopes): ModelRules<Verification> {
  return {
    creating: (tx, row) =>
      scopes.use(async ({ signingInUserId, signIn }) => {
        if (row.value !== signingInUserId) return row;
        const user = await requireUser(tx, row.value);
        return { ...row, signIn, epoch: user.sessionEpoch, link: linkTo(user.email, user) };
      }),
    visible: async (reader, row) =>
      await linkIsLive(reader, row) &&
      (row.epoch === undefined || row.epoch === (await reader.get(users, row.value))?.sessionEpoch),
  };
}

export function factorRules(kind: "passkey" | "twoFactor"): ModelRules<{ userId: string; epoch: number }> {
  return {
    visible: async (reader, factor) => credentialIsCurrent(kind, factor, await reader.get(users, factor.userId)),
    creating: async (tx, factor) => ({ ...factor, epoch: EPOCH[kind](await requireUser(tx, factor.userId)) }),
  };
}
