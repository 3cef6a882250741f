/** A sign-in's trip to a provider. Its state travels with it, and a cookie ties it to the browser that began it. */
import { hashToken } from "../../kv/keyring.ts";
import type { Call } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import type { Settings } from "../settings/settings.ts";
import { randomToken } from "../support/random.ts";
import { hasPassed, isoTime, MINUTE, SECOND } from "../support/time.ts";
import { SignInRefusal } from "./refusals.ts";
import { type Attempt, attempts } from "./resources/attempts.ts";

const ATTEMPT_LIFETIME = 15 * MINUTE;

/** What only the browser that began an attempt holds together. */
export interface Trip {
  state: string;
  browser: string;
}

interface BrowserCookie {
  name: string;
  options: { httpOnly: true; sameSite: "lax"; secure: boolean; path: "/"; maxAge: number };
}

/** With `__Host-`, no sibling domain can plant one. */
export function browserCookie({ PUBLIC_URL }: Settings): BrowserCookie {
  const secure = PUBLIC_URL.startsWith("https:");
  const options = { httpOnly: true, sameSite: "lax", secure, path: "/", maxAge: ATTEMPT_LIFETIME / SECOND } as const;
  return { name: `${secure ? "__Host-" : ""}nno-iam.provider`, options };
}

/** A browser keeps its value, so that sign-ins in two tabs both work. */
export function browserValue(held: string | null | undefined): string {
  return held && /^\w{43}$/.test(held) ? held : randomToken("");
}

/** Gives the state. */
export async function beginAttempt(
  { tx, now }: Change,
  attempt: Omit<Attempt, "stateHash" | "expiresAt">,
): Promise<string> {
  const state = randomToken("");
  await tx.insert(attempts, { ...attempt, stateHash: hashToken(state), expiresAt: isoTime(now + ATTEMPT_LIFETIME) });
  return state;
}

/** Uses it up in a commit of its own, before the provider's answer is looked at. Null unless it was live. */
export function spendAttempt(call: Call, state: string): Promise<Attempt | null> {
  return commitChange(call, async ({ tx, now }) => {
    const attempt = await tx.get(attempts, hashToken(state));
    if (!attempt || hasPassed(attempt.expiresAt, now)) return null;
    await tx.delete(attempts, attempt);
    return attempt;
  }, { needsCaller: false });
}

export function requireOwnAttempt(attempt: Attempt | null, provider: string, { browser }: Trip): Attempt {
  if (attempt?.provider !== provider) throw new SignInRefusal("state_not_found");
  if (attempt.browserHash !== hashToken(browser)) throw new SignInRefusal("state_mismatch");
  return attempt;
}

/** PKCE's verifier and the nonce follow from the trip, so the store need not hold them. */
export function proofsOf({ state, browser }: Trip): { verifier: string; challenge: string; nonce: string } {
  const verifier = hashToken(`verifier:${state}:${browser}`);
  return { verifier, challenge: hashToken(verifier), nonce: hashToken(`nonce:${state}:${browser}`) };
}
