/** Who may open a page. The lib function behind each form still decides for itself. */
import type { Organization } from "../../../kv/records.ts";
import { holdsRank, type Rank, requireOperator, requireRank } from "../../../lib/access/authorize.ts";
import { type Call, isOperator, isUser, type UserCaller } from "../../../lib/access/caller.ts";
import { ApiError } from "../../../lib/errors.ts";
import { listMemberships } from "../../../lib/users/memberships.ts";
import type { UserVisit, Visit } from "./visit.ts";

/** Admits a visit by adding to it what its page may rely on. */
export type Guard<V extends Visit> = (visit: Visit) => Promise<V>;

export interface OrganizationVisit extends UserVisit {
  organization: Organization;
}

const ORGANIZATIONS_IN_SWITCHER = 6;

export const anyone: Guard<Visit> = (visit) => Promise.resolve(visit);

export const signedIn: Guard<UserVisit> = async (visit) => {
  if (!isUser(visit.call.caller)) throw new ApiError("UNAUTHORIZED", "Sign in to continue");
  const call = visit.call as Call<UserCaller>;
  const { data } = await listMemberships(call, { limit: ORGANIZATIONS_IN_SWITCHER });
  return Object.assign(visit, { call, memberships: data });
};

export const operator: Guard<UserVisit> = async (visit) => {
  const admitted = await signedIn(visit);
  requireOperator(admitted.call.caller);
  return admitted;
};

export function ranked(rank: Rank): Guard<OrganizationVisit> {
  return async (visit) => {
    const admitted = await signedIn(visit);
    const { service, caller } = admitted.call;
    return Object.assign(admitted, {
      organization: await requireRank(service.store, caller, visit.params.orgId, rank),
    });
  };
}

/** Whether to offer what this rank may see in the caller's organization. */
export function maySee(caller: UserCaller, rank: Rank): boolean {
  return isOperator(caller) || holdsRank(caller.member, rank);
}

/** Whether to offer what this rank may change there. */
export function mayChange(caller: UserCaller, rank: Rank): boolean {
  return isOperator(caller) || (holdsRank(caller.member, rank) && caller.organization?.status === "active");
}
