/** Reading and setting what an organization requires of its members' sessions. */
import { type Call, isSignedIn, type SignedIn } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { PolicyError, type Shortfall } from "../core/sign_in_record.ts";
import { shortfallOf } from "./policy_rule.ts";
import { requireRank, requireRankToChange } from "./ranks.ts";
import { isOwner, type Member, members } from "./resources/members.ts";
import { type Organization, organizations, type Policy, policyOf } from "./resources/organizations.ts";

export async function readPolicy({ instance, caller }: Call, orgId: string): Promise<Policy> {
  return policyOf(await requireRank(instance.store, caller, orgId, "admin"));
}

/** What `update` leaves out stays as it is. */
export function updatePolicy(call: Call, orgId: string, update: Partial<Policy>): Promise<Policy> {
  return commitChange(call, async (change) => {
    const organization = await requireRankToChange(change, orgId, "owner");
    const before = policyOf(organization);
    const policy = {
      requireMfa: update.requireMfa ?? before.requireMfa,
      requireSso: update.requireSso ?? before.requireSso,
    };
    const turnedOn = {
      requireMfa: policy.requireMfa && !before.requireMfa,
      requireSso: policy.requireSso && !before.requireSso,
    };
    const { tx, caller } = change;
    const lockOut = isSignedIn(caller) &&
      ownLockOut(caller, organization, await tx.get(members, orgId, caller.user.id), turnedOn);
    if (lockOut) throw new PolicyError(lockOut, "You would lock yourself out. Turning this on needs");
    await tx.put(organizations, { ...organization, policy });
    return policy;
  });
}

/**
 * What keeps the caller from turning `policy` on. It counts for an owner, and for an operator in the operator
 * organization, whose policy binds operators.
 */
export function ownLockOut(
  caller: SignedIn,
  organization: Organization,
  member: Member | null,
  policy: Policy,
): Shortfall | null {
  const bound = isOwner(member) || organization.orgType === "nno-operator";
  return bound ? shortfallOf(caller, { ...organization, policy }, member) : null;
}
