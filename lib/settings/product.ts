/** The settings that make the service a company's own: its look, and who may do what unasked. */
import { z } from "zod";
import { permission, roleName } from "../support/permission_names.ts";

/** Well inside an organization's limits, so that its owners have room for roles of their own. */
const MAX_DEFAULT_ROLES = 50;
const MAX_DEFAULT_ROLE_BYTES = 16 * 1024;

const ROLES_EXAMPLE = 'must be JSON of role to permissions, such as {"member":["docs:read"]}';

const defaultRoles = z.string()
  .refine((text) => new Blob([text]).size <= MAX_DEFAULT_ROLE_BYTES, "must be 16 KiB or less")
  .transform((text, context) => {
    try {
      return JSON.parse(text) as unknown;
    } catch {
      context.addIssue(ROLES_EXAMPLE);
    }
  })
  .pipe(z.custom<object>((value) => value?.constructor === Object, ROLES_EXAMPLE))
  .transform((value) => Object.entries(value).map(([role, permissions]) => ({ role, permissions })))
  .pipe(
    z.array(z.object({
      role: roleName,
      permissions: z.array(permission, ROLES_EXAMPLE).transform((given) => [...new Set(given)]),
    }))
      .max(MAX_DEFAULT_ROLES, `must name ${MAX_DEFAULT_ROLES} roles or fewer`)
      .refine((roles) => new Set(roles.map(({ role }) => role)).size === roles.length, "must name each role once"),
  );

/** Its host goes into the pages' content policy, which has no way to quote one. */
const pageUrl = z.url({ protocol: /^https?$/, hostname: /^[a-z0-9.-]+$/, error: "must be an http(s) URL", abort: true })
  .refine((text) => !new URL(text).username && !new URL(text).password, "must hold no user name or password")
  .transform((text) => new URL(text).href);

export const productVariables = {
  BRAND_NAME: z.string().max(60, "must be 60 characters or fewer")
    // In an authenticator app's label, a colon ends the issuer.
    .regex(/^[^\p{Cc}\p{Zl}\p{Zp}:]*$/u, "must be one line, without a colon").optional(),
  BRAND_LOGO_URL: pageUrl.optional(),
  BRAND_COLOR: z.string().regex(/^#?([0-9a-f]{3}){1,2}$/i, "must be a hex colour, such as #0b7285")
    .transform((text) => text.replace(/^#?/, "#").toLowerCase()).optional(),
  APP_URL: pageUrl.optional(),
  SIGN_UP: z.enum(["open", "invited"]).default("open"),
  ORG_CREATION: z.enum(["anyone", "verified", "operator"]).default("anyone"),
  DEFAULT_ROLES: defaultRoles.default([]),
  PASSWORD_CHECK: z.enum(["on", "off"]).default("off"),
};
