/** Questions that two of Better Auth's organization routes ask too late, or not at all. */
import { members } from "../../kv/schema.ts";
import { requireRank } from "../access/authorize.ts";
import { type Caller, isUser } from "../access/caller.ts";
import type { Change } from "../change.ts";
import { fieldError } from "../errors.ts";
import { requireSlugNotKept } from "../rules/organization_rules.ts";
import type { Input } from "./endpoints.ts";

export async function guardOrganizationRoute(change: Change, path: string, input: Input): Promise<void> {
  if (path === "/organization/remove-member") await guardRemoval(change, input);
  if (path === "/organization/check-slug") {
    await requireSlugNotKept(change, { slug: input.slug as string, orgType: "tenant" });
  }
}

/** The organization that the input names, or else the session's active one. */
export function targetOrganizationId(caller: Caller, input: Input): string | undefined {
  return (input.organizationId ?? (isUser(caller) ? caller.orgId : null) ?? undefined) as string | undefined;
}

/** Better Auth tells whether the member is an owner before it looks at the caller's right, or at whose member it is. */
async function guardRemoval({ tx, caller }: Change, input: Input): Promise<void> {
  const orgId = targetOrganizationId(caller, input);
  if (!orgId) return;
  await requireRank(tx, caller, orgId, "owner");
  const [member] = await tx.take(members.indexes.by_id, 1, { prefix: [input.memberIdOrEmail as string] });
  if (member && member.organizationId !== orgId) {
    throw fieldError("FORBIDDEN", "memberIdOrEmail", "not a member of this organization");
  }
}
