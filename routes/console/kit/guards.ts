/** Who may open a page. The lib function behind each form still decides for itself. */
import { type Call, isOperator, requireOperator } from "../../../lib/core/caller.ts";
import { ApiError } from "../../../lib/core/errors.ts";
import { listMemberships } from "../../../lib/organizations/memberships.ts";
import { holdsRank, type Rank, requireRank } from "../../../lib/organizations/ranks.ts";
import type { Organization } from "../../../lib/organizations/resources/organizations.ts";
import { isUser, type UserCaller } from "../../../lib/organizations/user_caller.ts";
import type { PageContext, UserPageContext } from "./page_context.ts";

/** Admits a request by adding to its context what its page may rely on. */
export type Guard<V extends PageContext> = (context: PageContext) => Promise<V>;

export interface OrganizationPageContext extends UserPageContext {
  organization: Organization;
}

const ORGANIZATIONS_IN_SWITCHER = 6;

export const anyone: Guard<PageContext> = (context) => Promise.resolve(context);

export const signedIn: Guard<UserPageContext> = async (context) => {
  if (!isUser(context.call.caller)) throw new ApiError("UNAUTHORIZED", "Sign in to continue");
  const call = context.call as Call<UserCaller>;
  const { data } = await listMemberships(call, { limit: ORGANIZATIONS_IN_SWITCHER });
  return Object.assign(context, { call, memberships: data });
};

export const operator: Guard<UserPageContext> = async (context) => {
  const admitted = await signedIn(context);
  requireOperator(admitted.call.caller);
  return admitted;
};

export function ranked(rank: Rank): Guard<OrganizationPageContext> {
  return async (context) => {
    const admitted = await signedIn(context);
    const { instance, caller } = admitted.call;
    return Object.assign(admitted, {
      organization: await requireRank(instance.store, caller, context.params.orgId, rank),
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
