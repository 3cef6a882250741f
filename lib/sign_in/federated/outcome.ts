/** How a sign-in through a provider ends: in a session, or in an audited refusal. */
import { recordEvent } from "../../audit/refusals.ts";
import type { Call } from "../../core/caller.ts";
import type { Change } from "../../core/change.ts";
import { ApiError } from "../../core/errors.ts";
import { authenticationEvent } from "../../core/events.ts";
import type { SignInRecord } from "../../core/sign_in_record.ts";
import { BAD_LINKS_PER_CLIENT, clientBucket } from "../../rate_limits/policies.ts";
import { SignInRefusal } from "../../sso/refusals.ts";
import { AUTH_BASE_PATH, authOf } from "../better_auth.ts";
import type { AuthScope } from "../scope.ts";
import { FEDERATED_SESSION_PATH } from "./session.ts";

export interface SignedInOutcome {
  /** `Set-Cookie` lines: the session's, or the challenge's. */
  cookies: string[];
  owesSecondFactor: boolean;
}

export async function beginSession(change: Change, userId: string, signIn: SignInRecord): Promise<SignedInOutcome> {
  const { instance } = change;
  const scope: AuthScope = { change, passwordWork: new Map(), signingInUserId: userId, signIn };
  const url = `${instance.settings.PUBLIC_URL}${AUTH_BASE_PATH}${FEDERATED_SESSION_PATH}`;
  const auth = await authOf(instance);
  const response = await auth.handle(scope, new Request(url, { method: "POST" })).finally(() => {
    if (scope.failure) throw scope.failure;
  });
  if (!response.ok) throw new Error(`Better Auth answered ${response.status}`);
  return { cookies: response.headers.getSetCookie(), owesSecondFactor: !!(await response.json()).twoFactorRedirect };
}

export async function auditingFailure<T>(
  call: Call,
  { orgId, ...about }: { method: "sso" | "social"; orgId?: string; connectionId?: string; provider?: string },
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof ApiError) || error.status >= 500) throw error;
    const details = {
      ...about,
      code: error.shownCode,
      detail: error instanceof SignInRefusal ? error.detail : error.message,
    };
    // The browser may still hold someone's cookie, and the organization must not learn whose.
    const actor = { type: "anonymous", id: null } as const;
    const event = authenticationEvent("sign-in.failed", { outcome: "failure", actor, orgId, details });
    await recordEvent(call, event, [clientBucket(call, BAD_LINKS_PER_CLIENT)]);
    throw error;
  }
}
