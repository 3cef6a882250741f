/** What the service adds to Better Auth's `change-email` and `delete-user`, which are both finished by a mailed link. */
import type { BetterAuthOptions, BetterAuthPlugin } from "better-auth";
import { APIError, createAuthMiddleware } from "better-auth/api";
import { decodeJwt } from "jose";
import { hashToken } from "../../kv/keyring.ts";
import type { Reader } from "../../kv/reader.ts";
import type { Change } from "../core/change.ts";
import { ApiError } from "../core/errors.ts";
import { accountDeletionMail, addressChangeMail } from "../mail/messages.ts";
import { queueMail } from "../mail/queue.ts";
import { requireNotLastOwner } from "../organizations/last_owner.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { hasPassed, HOUR, isoTime, SECOND } from "../support/time.ts";
import { linkIsLive, linkTo } from "../users/mailed_links.ts";
import { type User, users } from "../users/resources/users.ts";
import { verifications } from "../users/resources/verifications.ts";
import { sessionIsFresh } from "../users/sign_in_methods.ts";
import { heldFactorHook } from "./held_factor.ts";
import type { AuthScopes } from "./scope.ts";

const CONFIRMATION_LIFETIME = HOUR;
export const DELETION_PAGE = "/delete-account";

type HookContext = Parameters<Parameters<typeof createAuthMiddleware>[0]>[0];

export function ownAccountOptions(scopes: AuthScopes): BetterAuthOptions["user"] {
  return {
    changeEmail: { enabled: true },
    deleteUser: {
      enabled: true,
      deleteTokenExpiresIn: CONFIRMATION_LIFETIME / SECOND,
      sendDeleteAccountVerification: ({ url }) => scopes.use(({ change }) => mailDeletion(ownChange(change), url)),
      beforeDelete: () => scopes.use(({ change }) => requireNotLastOwner(change.tx, ownChange(change).caller.user)),
    },
  };
}

export function ownAccountPlugin(scopes: AuthScopes): BetterAuthPlugin {
  const checks: Record<string, (change: Change, context: HookContext) => Promise<void>> = {
    async "/change-email"(change) {
      const { caller, instance } = ownChange(change);
      await requireRecentSignIn(ownChange(change));
      // Or whoever knew of an invitation could sign up in its name, and then keep the account under their own.
      if (instance.settings.SIGN_UP === "invited" && !caller.user.emailVerified) {
        throw new ApiError("FORBIDDEN", "Verify your present address first");
      }
    },
    async "/delete-user"(change, { body }) {
      if (body.token) return;
      await requireRecentSignIn(ownChange(change));
      await requireNotLastOwner(change.tx, ownChange(change).caller.user);
    },
    async "/verify-email"(change, { query }) {
      if (newAddressIn(query?.token)) await useAddressChange(change, query!.token);
    },
  };
  const before = Object.entries(checks).map(([checked, check]) => ({
    matcher: ({ path }: { path?: string }) => path === checked,
    handler: createAuthMiddleware((context) => scopes.use(({ change }) => check(change, context))),
  }));
  return { id: "own-account", hooks: { before: [heldFactorHook(scopes), ...before] } };
}

/** The address that a verification token changes to, if it does. The signature is not checked here. */
export function newAddressIn(token: string = ""): string | undefined {
  try {
    const { updateTo } = decodeJwt(token);
    return typeof updateTo === "string" ? updateTo : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Better Auth's token is only signed, so nothing could end it: a thief could ask for one, wait out the owner's new
 * password, and then take the account. So it needs this row too, which ends with the user's links and sessions.
 */
export async function mailAddressChange(change: Change, token: string, link: string): Promise<void> {
  const { tx, now, caller: { user } } = ownChange(change);
  const expiresAt = now + CONFIRMATION_LIFETIME;
  await tx.put(verifications, {
    id: hashToken(token),
    identifier: hashToken(token),
    value: user.id,
    epoch: user.sessionEpoch,
    link: linkTo(user.email, user),
    createdAt: isoTime(now),
    expiresAt: isoTime(expiresAt),
  });
  await queueMail(change, addressChangeMail(newAddressIn(token)!, link, user.email), { expiresAt });
}

/** Whose address a link would change. Null once the link has ended. */
export async function userChangingAddress(reader: Reader, token: string, now: number): Promise<User | null> {
  const row = await reader.get(verifications, hashToken(token));
  if (!row || hasPassed(row.expiresAt, now) || !await linkIsLive(reader, row)) return null;
  const user = await reader.get(users, row.value);
  return user?.sessionEpoch === row.epoch ? user : null;
}

/** The link works once, because a new address ends its user's links. */
async function useAddressChange(change: Change, token: string): Promise<void> {
  const { tx, now } = change;
  const user = await userChangingAddress(tx, token, now);
  if (!user) throw new APIError("UNAUTHORIZED", { code: "INVALID_TOKEN", message: "Invalid token" });
  // Better Auth sets the address, and keeps this as it finds it.
  await tx.put(users, { ...user, emailVerified: true });
  change.actor = { type: "user", id: user.id };
}

async function mailDeletion(change: Change<UserCaller>, url: string): Promise<void> {
  const { tx, now, instance, caller: { user } } = change;
  const [{ after }] = tx.changes(verifications);
  await tx.put(verifications, { ...after!, link: linkTo(user.email, user) });
  const link = `${instance.settings.PUBLIC_URL}${DELETION_PAGE}${new URL(url).search}`;
  await queueMail(change, accountDeletionMail(user.email, link), { expiresAt: now + CONFIRMATION_LIFETIME });
}

async function requireRecentSignIn(change: Change<UserCaller>): Promise<void> {
  if (await sessionIsFresh(change)) return;
  throw new APIError("FORBIDDEN", { code: "SESSION_NOT_FRESH", message: "This needs a sign-in less than a day old" });
}

/** On a route that needs a session. */
function ownChange(change: Change): Change<UserCaller> {
  return change as Change<UserCaller>;
}
