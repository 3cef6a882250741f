/** Whether a reverse proxy should let a signed-in caller through. */
import type { Member } from "../organizations/resources/members.ts";
import type { Organization } from "../organizations/resources/organizations.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { factsOf } from "./context.ts";
import { decide, type Decision } from "./permissions.ts";

export type Passage =
  | { allowed: true; reason?: Decision["reason"]; organization: Organization; member: Member }
  | { allowed: false; reason: Decision["reason"] };

/** `caller` has been placed in the gate's organization. An outsider learns nothing of it, not even that it exists. */
export function passGate(caller: UserCaller, permission: string | undefined, now: number): Passage {
  const { kind, credential, organization, member } = caller;
  if (!organization || !member) return { allowed: false, reason: "not-a-member" };
  if (kind === "api-key" && credential.orgId !== organization.id) return { allowed: false, reason: "out-of-scope" };

  const facts = factsOf(caller, now);
  if (facts.suspended) return { allowed: false, reason: "suspended" };
  if (facts.unmetPolicy) return { allowed: false, reason: facts.unmetPolicy };
  const decision = permission === undefined ? null : decide(facts, permission);
  return !decision || decision.allowed
    ? { allowed: true, reason: decision?.reason, organization, member }
    : { allowed: false, reason: decision.reason };
}
