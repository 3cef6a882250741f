import { type Call, isOperator, requireOperator } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { type OrganizationView, organizationView } from "./organizations.ts";
import { type Organization, organizations } from "./resources/organizations.ts";

/** Suspension is this one field, which every decision and change consults; so `active` brings everything back. */
export async function setPlatformStatus(call: Call, platformId: string, status: Organization["status"]): Promise<void> {
  const { caller } = call;
  if (!isOperator(caller) && !(caller.kind === "service-token" && caller.serviceId === "registry")) {
    throw new ApiError("FORBIDDEN", "Only an operator or the registry service may set a platform's status");
  }
  await commitChange(call, async ({ tx }) => {
    const organization = await tx.getBy(organizations.indexes.by_platform, platformId);
    if (!organization) throw fieldError("NOT_FOUND", "platformId", "no such platform");
    if (organization.status !== status) await tx.put(organizations, { ...organization, status });
  });
}

/** For any organization, with a platform or without. */
export async function setOrganizationStatus(
  call: Call,
  orgId: string,
  status: Organization["status"],
): Promise<OrganizationView> {
  requireOperator(call.caller);
  return await commitChange(call, async ({ tx }) => {
    const organization = await tx.get(organizations, orgId);
    if (!organization) throw fieldError("NOT_FOUND", "orgId", "no such organization");
    if (organization.orgType === "nno-operator" && status === "suspended") {
      throw fieldError("CONFLICT", "orgId", "the operator organization cannot be suspended");
    }
    return organizationView(await tx.put(organizations, { ...organization, status }));
  });
}
