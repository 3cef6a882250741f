/** A browser's return from Google, GitHub or Microsoft: a sign-in, or the link of an account. */
import { type Call, isSignedIn } from "../../core/caller.ts";
import { type Change, commitChange } from "../../core/change.ts";
import { ApiError } from "../../core/errors.ts";
import { authenticationEvent } from "../../core/events.ts";
import { requireOwnAttempt, spendAttempt, type Trip } from "../../sso/attempts.ts";
import { claimAddress } from "../../sso/claim_address.ts";
import { SignInRefusal } from "../../sso/refusals.ts";
import {
  readSocialProfile,
  type SocialName,
  type SocialProfile,
  socialRedirectUri,
} from "../../sso/social_providers.ts";
import { randomId } from "../../support/random.ts";
import { isoTime } from "../../support/time.ts";
import { type Account, accounts } from "../../users/resources/accounts.ts";
import { requireUser, type User, users } from "../../users/resources/users.ts";
import { auditingFailure, beginSession, type SignedInOutcome } from "./outcome.ts";

/** A refusal is given back, not thrown, when the app named a page of its own for it. */
export type SocialOutcome = (SignedInOutcome & { next?: string }) | { refusal: ApiError; next: string };

export async function finishSocial(
  call: Call,
  provider: SocialName,
  trip: Trip,
  query: string,
): Promise<SocialOutcome> {
  const { settings } = call.instance;
  let nextOnError: string | undefined;
  return await auditingFailure(call, { method: "social", provider }, async () => {
    const attempt = requireOwnAttempt(await spendAttempt(call, trip.state), provider, trip);
    const { startedBy, next, nextForNewUser = next } = attempt;
    nextOnError = attempt.nextOnError;
    const url = new URL(socialRedirectUri(settings, provider) + query);
    const profile = await readSocialProfile(settings, provider, { ...trip, url });

    if (startedBy) {
      if (!isSignedIn(call.caller) || call.caller.user.id !== startedBy) throw new SignInRefusal("state_mismatch");
      await commitChange(
        call,
        async (change) => await link(change, await requireUser(change.tx, startedBy), provider, profile),
      );
      return { cookies: [], owesSecondFactor: false, next };
    }
    // Two commits: taking over an unverified account leaves no checks for a session.
    const open = { needsCaller: false };
    const { userId, isNew } = await commitChange(call, (change) => findOrMakeUser(change, provider, profile), open);
    const outcome = await commitChange(call, async (change) => {
      const [user, account] = await Promise.all([change.tx.guard(users, userId), accountOf(change, provider, profile)]);
      if (!user || account?.userId !== userId) throw new SignInRefusal("state_not_found");
      return await beginSession(change, userId, { methods: ["social"] });
    }, open);
    return { ...outcome, next: isNew ? nextForNewUser : next };
  }).catch((error) => {
    if (nextOnError && error instanceof ApiError && error.status < 500) return { refusal: error, next: nextOnError };
    throw error;
  });
}

async function findOrMakeUser(
  change: Change,
  provider: SocialName,
  profile: SocialProfile,
): Promise<{ userId: string; isNew: boolean }> {
  const { tx } = change;
  const account = await accountOf(change, provider, profile);
  if (account && await tx.get(users, account.userId)) return { userId: account.userId, isNew: false };

  const { email, vouched, name } = profile;
  if (!email) throw new SignInRefusal("email_not_found");
  if (!vouched) throw new SignInRefusal("email_not_verified");
  const holder = await tx.getBy(users.indexes.by_email, email);
  if (holder?.disabled) throw new SignInRefusal("account_disabled");
  const user = await claimAddress(change, holder, { email, name });
  await link(change, user, provider, profile);
  return { userId: user.id, isNew: !holder };
}

/** A user has one account at each provider at most. */
async function link(change: Change, user: User, provider: SocialName, profile: SocialProfile): Promise<void> {
  const { tx, now } = change;
  const taken = await accountOf(change, provider, profile);
  if (taken?.userId === user.id) return;
  if (taken && await tx.get(users, taken.userId)) throw new SignInRefusal("account_already_linked_to_different_user");
  // A deleted user's, which no job has removed yet.
  if (taken) await tx.delete(accounts, taken);
  for await (const { providerId } of tx.walk(accounts.indexes.by_user, { prefix: [user.id] })) {
    if (providerId === provider) throw new SignInRefusal("provider_already_linked");
  }
  await tx.put(users, user);
  const time = isoTime(now);
  const { accountId } = profile;
  await tx.insert(accounts, {
    id: randomId(),
    userId: user.id,
    providerId: provider,
    accountId,
    createdAt: time,
    updatedAt: time,
  });
  change.actor = { type: "user", id: user.id };
  change.events.push(authenticationEvent("account.linked", { userId: user.id, details: { provider } }));
}

function accountOf({ tx }: Change, provider: SocialName, { accountId }: SocialProfile): Promise<Account | null> {
  return tx.getBy(accounts.indexes.by_provider, provider, accountId);
}
