/** How a failed request to Better Auth is recognized, answered and audited. */
import { invitations, users } from "../../kv/schema.ts";
import type { Call } from "../access/caller.ts";
import { recordEvent, recordRefusal, type Refusal } from "../audit/events.ts";
import { BAD_LINKS_PER_CLIENT, clientBucket } from "../rate_limits/policies.ts";
import { AUTH_BASE_PATH } from "./better_auth.ts";
import { ENDPOINTS, type Input } from "./endpoints.ts";
import { targetOrganizationId } from "./organization_guards.ts";

/** A request that reached Better Auth. */
export interface Attempt {
  /** A key of `ENDPOINTS`. */
  name: string;
  input: Input;
  /** Whose session it tried to begin. */
  userId?: string;
}

/** POSTs that only ask. */
const QUESTIONS = ["POST /organization/has-permission", "POST /organization/check-slug"];

/** Null for a success. Routes that redirect report a failure in the target's `error` parameter. */
export async function failureCode(response: Response): Promise<string | null> {
  if (response.status >= 400) return (await response.clone().json().catch(() => null))?.code ?? "FAILED";
  const failedRedirect = response.status === 302 && response.headers.getSetCookie().length === 0;
  return failedRedirect && response.headers.get("location")?.includes("error=") ? "INVALID_TOKEN" : null;
}

/**
 * Better Auth answers 400 to some who lack the right, and 401 to others, which makes a client drop a good session.
 * They get the status that our routes give, with its body.
 */
export function withOurStatus(response: Response, code: string, { input }: Attempt): Response {
  const unknownOrganization = code === "ORGANIZATION_NOT_FOUND" && (input.organizationId || input.organizationSlug);
  const inAnothersName = code === "UNAUTHORIZED_SESSION" && input.userId !== undefined;
  const lacksRight = unknownOrganization || inAnothersName ||
    /^YOU_ARE_NOT_ALLOWED|NOT_A_MEMBER|^MEMBER_NOT_FOUND$/.test(code);
  return lacksRight ? new Response(response.body, { status: 403, headers: response.headers }) : response;
}

/** Whether Better Auth's answer says "you may not", as against "this is malformed" or "this is taken". */
export function isAuthRefusal(status: number, code: string): boolean {
  return status === 403 || code.startsWith("YOU_CANNOT");
}

/** A failed sign-in or a refused change is an event; a refused question is none. */
export async function recordFailure(call: Call, attempt: Attempt, { code, details }: Refusal): Promise<void> {
  const { name, input } = attempt;
  const { signsInBy, counts } = ENDPOINTS[name];
  if (signsInBy) {
    const email = signsInBy === "password" ? input.email as string : undefined;
    const user = email ? await call.instance.store.getBy(users.indexes.by_email, email) : null;
    // A link cannot be guessed, so nothing has counted this attempt yet.
    const buckets = counts ? [] : [clientBucket(call, BAD_LINKS_PER_CLIENT)];
    await recordEvent(call, {
      category: "authentication",
      type: "sign-in.failed",
      outcome: "failure",
      userId: attempt.userId ?? user?.id,
      details: { method: signsInBy, email, code },
    }, buckets);
  } else if (name.startsWith("POST") && !QUESTIONS.includes(name)) {
    const orgId = details?.orgId ?? await organizationAimedAt(call, attempt);
    await recordRefusal(call, name.replace(" ", ` ${AUTH_BASE_PATH}`), { code, details: { orgId } });
  }
}

/** Its admins will see the event, so it must be the organization that the route acted on and no other. */
async function organizationAimedAt({ instance, caller }: Call, { name, input }: Attempt): Promise<string | undefined> {
  if (!name.includes("/organization/") || name.endsWith("/create")) return undefined;
  if (name.endsWith("-invitation")) {
    return (await instance.store.get(invitations, input.invitationId as string))?.organizationId;
  }
  if (name.endsWith("/set-active") && !input.organizationId && input.organizationSlug) return undefined;
  return targetOrganizationId(caller, input);
}
