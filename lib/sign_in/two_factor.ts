/** Better Auth's second factor, asked for after a magic link or a provider too, with each code good for one sign-in. */
import { randomInt } from "node:crypto";
import type { BetterAuthPlugin } from "better-auth";
import { createAuthMiddleware, getAuthoritativeSessionFromCtx, isAPIError } from "better-auth/api";
import { twoFactor } from "better-auth/plugins/two-factor";
import type { Call } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import { ApiError } from "../core/errors.ts";
import { withMethod } from "../core/sign_in_record.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { hasPassed, isoTime, SECOND } from "../support/time.ts";
import { type TwoFactor, twoFactors } from "../users/resources/two_factors.ts";
import { requireUser, users } from "../users/resources/users.ts";
import { type Verification, verifications } from "../users/resources/verifications.ts";
import { hasPassword, sessionIsFresh } from "../users/sign_in_methods.ts";
import { FEDERATED_SESSION_PATH } from "./federated/session.ts";
import { MAGIC_LINK_PATH } from "./mailbox_proofs.ts";
import type { AuthScope, AuthScopes } from "./scope.ts";

/** Where a magic link that redirects sends a user who still owes a code. Its `next` is the link's own target. */
export const CHALLENGE_PAGE = "/two-factor";

const ALSO_CHALLENGED = [MAGIC_LINK_PATH, FEDERATED_SESSION_PATH];
const TOTP = "/two-factor/verify-totp";
const BACKUP_CODE = "/two-factor/verify-backup-code";
const MANAGING = ["enable", "disable", "get-totp-uri", "generate-backup-codes"].map((name) => `/two-factor/${name}`);

/** Backup codes are typed from paper, so unlike Better Auth's own they have no characters that look alike. */
const BACKUP_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789";

/** A code is accepted in its own 30 seconds, and in those before and after. */
const CODE_LIFETIME = 90 * SECOND;

type Hook = NonNullable<NonNullable<BetterAuthPlugin["hooks"]>["after"]>[number];
type HookContext = Parameters<Parameters<typeof createAuthMiddleware>[0]>[0];

export function twoFactorPlugin(scopes: AuthScopes, publicUrl: string): BetterAuthPlugin {
  const plugin = twoFactor({ allowPasswordless: true, backupCodeOptions: { customBackupCodesGenerate } });
  const [challenge] = plugin.hooks.after;
  /** Whose sign-in an attempt would complete. A code sent with a session completes none. */
  const challenged = new WeakMap<AuthScope, string>();

  const at = (paths: string[], work: (context: HookContext, scope: AuthScope) => unknown): Hook => ({
    matcher: ({ path = "" }) => paths.includes(path),
    handler: createAuthMiddleware((context) => scopes.use((scope) => work(context, scope))),
  });

  const before = [
    at(MANAGING, (_context, { change }) => requirePasswordOrFreshSession(change as Call as Call<UserCaller>)),

    // A range cannot be guarded, so two set-ups at once are made to meet at the user's record.
    at(["/two-factor/enable"], async (_context, { change: { tx, caller } }) => {
      await tx.put(users, await requireUser(tx, (caller as UserCaller).user.id));
    }),

    at([TOTP, BACKUP_CODE], async (context, scope) => {
      // Asked as Better Auth will ask it: the caller's session may have ended since it was identified.
      const pending = await getAuthoritativeSessionFromCtx(context) ? null : await challengeOf(context, scope.change);
      // With a session, a new one is made only for the code that completes a set-up.
      const earlier = pending ?? (scope.change.caller as Partial<UserCaller>).credential;
      scope.signIn = withMethod(earlier?.signIn, context.path === TOTP ? "totp" : "backup-code");
      if (!pending) return;
      const userId = pending.value;
      challenged.set(scope, userId);
      // RFC 6238 section 5.2. Blanked, a used code is refused and counted like any wrong one.
      const used = context.path === TOTP && await wasUsed(scope.change, userId, context.body.code);
      if (used) return { context: { body: { code: "" } } };
    }),
  ];

  const after = [
    {
      ...challenge,
      matcher: (context) => challenge.matcher(context) || ALSO_CHALLENGED.includes(context.path!),
    } as Hook,

    at([MAGIC_LINK_PATH], (context) => {
      const target = context.context.responseHeaders?.get("location");
      if (!target || !(context.context.returned as { twoFactorRedirect?: true }).twoFactorRedirect) return;
      context.setHeader("location", `${publicUrl}${CHALLENGE_PAGE}?${new URLSearchParams({ next: target })}`);
    }),

    at([TOTP, BACKUP_CODE], async ({ path, body, context: { returned } }, scope) => {
      const { change } = scope;
      const userId = challenged.get(scope) ?? (change.caller as Partial<UserCaller>).user?.id;
      const event = { category: "authentication", userId } as const;
      if (isAPIError(returned)) {
        const details = { method: path === TOTP ? "totp" : "backup-code", code: returned.body?.code };
        const type = challenged.has(scope) ? "sign-in.failed" : "two-factor.failed";
        if (userId) change.events.push({ ...event, type, outcome: "failure", details });
      } else if (path === BACKUP_CODE) {
        change.events.push({ ...event, type: "backup-code.used", actor: { type: "user", id: userId! } });
      } else {
        // Also a code that came with a session, as the one that confirms the set-up does.
        await markUsed(change, userId!, body.code);
      }
    }),

    at(["/two-factor/generate-backup-codes"], ({ context: { returned } }, { change }) => {
      if (isAPIError(returned)) return;
      const userId = (change.caller as UserCaller).user.id;
      change.events.push({ category: "authentication", type: "backup-codes.replaced", userId });
    }),
  ];

  return { ...plugin, hooks: { before, after } };
}

/** Better Auth asks for the password, and of a user who has none it asks nothing. */
async function requirePasswordOrFreshSession(call: Call<UserCaller>): Promise<void> {
  if (!await hasPassword(call) && !await sessionIsFresh(call)) {
    throw new ApiError("FORBIDDEN", "Without a password, this needs a sign-in less than a day old");
  }
}

function customBackupCodesGenerate(): string[] {
  const half = (): string =>
    Array.from({ length: 5 }, () => BACKUP_ALPHABET[randomInt(BACKUP_ALPHABET.length)]).join("");
  return Array.from({ length: 10 }, () => `${half()}-${half()}`);
}

async function challengeOf({ context, getSignedCookie }: HookContext, { tx }: Change): Promise<Verification | null> {
  const challenge = await getSignedCookie(context.createAuthCookie("two_factor").name, context.secret);
  const found = challenge && await context.internalAdapter.findVerificationValue(challenge);
  return found ? await tx.get(verifications, found.id) : null;
}

async function factorOf({ tx }: Change, userId: string): Promise<TwoFactor | undefined> {
  const { credentialEpoch } = await tx.get(users, userId) ?? {};
  for await (const factor of tx.walk(twoFactors.indexes.by_user, { prefix: [userId] })) {
    if (factor.epoch === credentialEpoch) return factor;
  }
}

function usedCodes(factor: TwoFactor | undefined, now: number): [code: string, until: string][] {
  return Object.entries(factor?.usedCodes ?? {}).filter(([, until]) => !hasPassed(until, now));
}

async function wasUsed(change: Change, userId: string, code: string): Promise<boolean> {
  return usedCodes(await factorOf(change, userId), change.now).some(([used]) => used === code);
}

async function markUsed(change: Change, userId: string, code: string): Promise<void> {
  const factor = (await factorOf(change, userId))!;
  const used = [...usedCodes(factor, change.now), [code, isoTime(change.now + CODE_LIFETIME)]];
  await change.tx.put(twoFactors, { ...factor, usedCodes: Object.fromEntries(used) });
}
