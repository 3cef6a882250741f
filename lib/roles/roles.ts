import { decodeCursor, encodeCursor } from "../../kv/keys.ts";
import type { Page } from "../../kv/reader.ts";
import type { Call } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { enforceLimit, jsonBytes, LIMITS } from "../core/limits.ts";
import { requireRank, requireRankToChange } from "../organizations/ranks.ts";
import { organizations, type RoleMapping } from "../organizations/resources/organizations.ts";

export type RoleView = RoleMapping & { orgId: string };

export async function listRoles(call: Call, orgId: string, { limit, cursor }: PageQuery): Promise<Page<RoleView>> {
  const { roles } = await requireRank(call.instance.store, call.caller, orgId, "admin");
  const after = cursor ? decodeCursor(cursor, 1)[0] : "";
  const rest = roles.filter(({ role }) => role > after).sort((a, b) => a.role < b.role ? -1 : 1);
  return {
    data: rest.slice(0, limit).map((mapping) => ({ orgId, ...mapping })),
    cursor: rest.length > limit ? encodeCursor([rest[limit - 1].role]) : null,
  };
}

export function setRole(call: Call, { orgId, role, permissions }: RoleView): Promise<RoleView> {
  const mapping = { role, permissions: [...new Set(permissions)] };
  return commitChange(call, async (change) => {
    const { tx } = change;
    const organization = await requireRankToChange(change, orgId, "owner");
    const roles = [...organization.roles.filter((other) => other.role !== role), mapping];
    enforceLimit(roles.length, LIMITS.rolesPerOrganization, "roles in an organization");
    enforceLimit(
      jsonBytes(Object.fromEntries(roles.map(({ role, permissions }) => [role, permissions]))),
      LIMITS.roleBytesPerOrganization,
      "bytes (48 KiB) of role mappings in an organization",
    );
    await tx.put(organizations, { ...organization, roles });
    return { orgId, ...mapping };
  });
}

export function deleteRole(call: Call, orgId: string, role: string): Promise<void> {
  return commitChange(call, async (change) => {
    const { tx } = change;
    const organization = await requireRankToChange(change, orgId, "owner");
    const roles = organization.roles.filter((other) => other.role !== role);
    if (roles.length === organization.roles.length) throw fieldError("NOT_FOUND", "role", "no such role is mapped");
    await tx.put(organizations, { ...organization, roles });
  });
}
