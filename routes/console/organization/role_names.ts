/** An organization's roles, as its pages name and describe them. */
import { z } from "zod";
import * as fields from "../../../lib/core/fields.ts";
import {
  BUILT_IN_ROLES,
  type Organization,
  type RoleMapping,
} from "../../../lib/organizations/resources/organizations.ts";

const POWERS = new Map([
  ["owner", "Manages members, roles and grants."],
  ["admin", "Invites people; reads roles, grants and the audit log."],
  ["member", "Sees the other members."],
]);

/** From a group of checkboxes. */
export const chosenRoles = z.preprocess(
  (given) => [given ?? []].flat(),
  z.array(fields.roleName).min(1, "choose at least one role"),
);

/** Every role that a member can hold: the built-in ones first, mapped or not. */
export function mappingsOf({ roles }: Organization): RoleMapping[] {
  const builtIn = BUILT_IN_ROLES.map((name) =>
    roles.find(({ role }) => role === name) ?? { role: name, permissions: [] }
  );
  const custom = roles.filter(({ role }) => !BUILT_IN_ROLES.includes(role));
  return [...builtIn, ...custom.sort((a, b) => a.role.localeCompare(b.role))];
}

/** What a built-in role may do in the console, whatever its permissions. */
export function powersOf(role: string): string | undefined {
  return POWERS.get(role);
}

export function describeRole({ role, permissions }: RoleMapping): string {
  const listed = permissions.slice(0, 4).join(", ") + (permissions.length > 4 ? ", …" : "");
  return powersOf(role) ?? (listed || "No permissions.");
}

const MAX_SUGGESTIONS = 200;

/** The permissions that the roles name, to suggest while one is typed. */
export function namedPermissions({ roles }: Organization): string[] {
  return [...new Set(roles.flatMap(({ permissions }) => permissions))].sort().slice(0, MAX_SUGGESTIONS);
}
