/**
 * What is limited, and how much. An account's own limit binds only addresses from which it has never signed in, so
 * a stranger who fills it does not lock the user out.
 */
import { hashToken } from "../../kv/keyring.ts";
import { ref } from "../../kv/table.ts";
import type { Call } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import { DAY, HOUR, MINUTE } from "../support/time.ts";
import { clientNetwork } from "./client_address.ts";
import { type Bucket, bucket, charge, type RateLimit, refund } from "./counters.ts";
import { KNOWN_FOR, type KnownClient, knownClients } from "./resources/known_clients.ts";
import { rateCounters } from "./resources/rate_counters.ts";

const TEN_MINUTES = 10 * MINUTE;

export interface AccountPolicy {
  perClient: RateLimit;
  perAccountAndClient: RateLimit;
  perAccount: RateLimit;
}

export const PASSWORD_GUESSES: AccountPolicy = {
  perClient: { what: "wrong passwords from this address", max: 60, windowMs: TEN_MINUTES },
  perAccountAndClient: { what: "wrong passwords for this account", max: 10, windowMs: TEN_MINUTES },
  perAccount: { what: "wrong passwords for this account from new addresses", max: 30, windowMs: TEN_MINUTES },
};

export const MAIL_REQUESTS: AccountPolicy = {
  perClient: { what: "mails asked for from this address", max: 60, windowMs: TEN_MINUTES },
  perAccountAndClient: { what: "mails to this recipient", max: 5, windowMs: TEN_MINUTES },
  perAccount: { what: "mails to this recipient from new addresses", max: 20, windowMs: HOUR },
};

export const SIGN_UPS_PER_CLIENT: RateLimit = { what: "sign-ups from this address", max: 100, windowMs: TEN_MINUTES };
export const CODE_GUESSES_PER_CLIENT: RateLimit = {
  what: "wrong codes from this address",
  max: 30,
  windowMs: TEN_MINUTES,
};
export const CODE_GUESSES_PER_USER: RateLimit = { what: "wrong codes by this user", max: 10, windowMs: TEN_MINUTES };
export const DEVICE_CODES_PER_CLIENT: RateLimit = {
  what: "logins begun from this address",
  max: 100,
  windowMs: TEN_MINUTES,
};
/** A page that offers passkeys by autofill asks for one each time that it is opened. */
export const PASSKEY_CHALLENGES_PER_CLIENT: RateLimit = {
  what: "passkey challenges from this address",
  max: 300,
  windowMs: TEN_MINUTES,
};
/** A whole office may be behind one address. */
export const PROVIDER_TRIPS_PER_CLIENT: RateLimit = {
  what: "sign-ins at a provider from this address",
  max: 1000,
  windowMs: TEN_MINUTES,
};
export const APP_SIGN_INS_PER_USER: RateLimit = {
  what: "sign-ins to apps by this user",
  max: 300,
  windowMs: TEN_MINUTES,
};
export const INVITATIONS_PER_USER: RateLimit = { what: "invitations by this user", max: 500, windowMs: HOUR };
export const INVITATIONS_PER_CLIENT: RateLimit = { what: "invitations from this address", max: 2000, windowMs: HOUR };
export const INVITATIONS_PER_RECIPIENT: RateLimit = { what: "invitations to this recipient", max: 10, windowMs: HOUR };
export const WEBHOOK_RESENDS: RateLimit = { what: "webhook tests and replays", max: 300, windowMs: TEN_MINUTES };

// These two count only failures, each of which writes an audit event. They never stop a request that would succeed.
export const BAD_LINKS_PER_CLIENT: RateLimit = { what: "bad links from this address", max: 100, windowMs: TEN_MINUTES };
export const REFUSALS_PER_CALLER: RateLimit = { what: "refused changes", max: 300, windowMs: TEN_MINUTES };

/** Call it when the attempt was right: only wrong guesses stay counted. */
export type Refund = () => Promise<void>;

export function clientBucket(call: Call, limit: RateLimit): Bucket {
  return bucket(limit, clientNetwork(call.client.ipAddress));
}

/** Counts an attempt before it is made, so that of many at once only the allowed number go ahead. */
export async function countAttempt(call: Call, buckets: Bucket[]): Promise<Refund> {
  const { store, settings, now } = call.instance;
  if (settings.RATE_LIMIT === "off") return () => Promise.resolve();
  await store.transact((tx) => charge(tx, buckets, now()));
  return refundOf(call, buckets);
}

/** `onRoom` is called a round trip early, when there is room and the count is about to commit. It may yet be refused. */
export async function countAccountAttempt(
  call: Call,
  policy: AccountPolicy,
  email: string,
  onRoom?: () => void,
): Promise<Refund> {
  const { store, settings, now } = call.instance;
  if (settings.RATE_LIMIT === "off") return () => Promise.resolve();
  const network = clientNetwork(call.client.ipAddress);
  const always = [bucket(policy.perAccountAndClient, email, network), bucket(policy.perClient, network)];
  const all = [...always, bucket(policy.perAccount, email)];

  const charged = await store.transact(async (tx) => {
    const counters = all.map(({ id }) => ref(rateCounters, id));
    const [known] = await tx.getMany([ref(knownClients, knownClientId(email, network)), ...counters]);
    const buckets = known && known.knownUntil > now() ? always : all;
    await charge(tx, buckets, now());
    onRoom?.();
    return buckets;
  });
  return refundOf(call, charged);
}

/** Counts within a change, so that only what commits is counted. */
export async function countInChange({ instance, tx, now }: Change, buckets: Bucket[]): Promise<void> {
  if (instance.settings.RATE_LIMIT === "on") await charge(tx, buckets, now);
}

/** The account's record of this client address, lapsed if there is none. Null when rate limits are off. */
export async function readKnownClient({ instance, client, tx }: Change, email: string): Promise<KnownClient | null> {
  if (instance.settings.RATE_LIMIT === "off") return null;
  const id = knownClientId(email, clientNetwork(client.ipAddress));
  return await tx.get(knownClients, id) ?? { id, knownUntil: 0 };
}

/** Notes, as part of a sign-in, that the account is used from this address. */
export async function rememberClient(change: Change, email: string): Promise<void> {
  const known = await readKnownClient(change, email);
  const knownUntil = change.now + KNOWN_FOR;
  if (known && known.knownUntil < knownUntil - DAY) await change.tx.put(knownClients, { ...known, knownUntil });
}

/** The attempt has succeeded by now, so a failed refund must not fail the request. */
function refundOf({ instance }: Call, buckets: Bucket[]): Refund {
  return () =>
    instance.background.run("Refunding a rate limit", instance.store.transact((tx) => refund(tx, buckets)), 1000);
}

function knownClientId(email: string, network: string): string {
  return hashToken(JSON.stringify([email, network]));
}
