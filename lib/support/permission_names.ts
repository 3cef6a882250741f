/** The names of roles and permissions, which come from requests and from the settings. */
import { z } from "zod";

const folded = (): z.ZodString => z.string().trim().toLowerCase();

export const roleName = folded().regex(/^[a-z0-9_-]{1,64}$/, "a role name is 1-64 of a-z, 0-9, - and _")
  // The context's `role` may be a custom role's name, and gateways trust this one.
  .refine((name) => name !== "platform-admin", "platform-admin is reserved");

const permissionText = folded().min(1).max(128).regex(/^\S*$/, "a permission has no white space");
export const permission = permissionText.regex(
  /^(\*|[^*]*:\*|[^*]*)$/,
  "* may only stand alone or end a prefix, as in billing:*",
);
export const concretePermission = permissionText.regex(/^[^*]*$/, "wildcards cannot be checked");
