/** The gate: a reverse proxy asks it about each request, and passes the request on only after a 200. */
import { z } from "@hono/zod-openapi";
import { passGate } from "../lib/access/gate.ts";
import { REASONS } from "../lib/access/permissions.ts";
import { presentedCredential } from "../lib/authentication/identify.ts";
import { ANONYMOUS } from "../lib/core/caller.ts";
import { ApiError } from "../lib/core/errors.ts";
import * as fields from "../lib/core/fields.ts";
import { POLICY_REASONS } from "../lib/core/sign_in_record.ts";
import type { Member } from "../lib/organizations/resources/members.ts";
import type { Organization } from "../lib/organizations/resources/organizations.ts";
import { isUser } from "../lib/organizations/user_caller.ts";
import type { User } from "../lib/users/resources/users.ts";
import { trustedUrl } from "./console/kit/destinations.ts";
import { STEP_UP, withQuery } from "./console/paths.ts";
import { USER_OR_API_KEY } from "./http/accepted_callers.ts";
import { identifyCaller } from "./http/caller.ts";
import { OWN_DIALECT } from "./http/dialects.ts";
import type { App, AppContext } from "./http/environment.ts";
import { errorEnvelope } from "./http/errors.ts";
import { isCrossSiteChange, originalUrl } from "./http/forwarded_request.ts";
import { json } from "./http/route.ts";
import { securityOf } from "./http/security_schemes.ts";

const ACTIVE_ORGANIZATION = "_";

const GATE_REASONS = [...REASONS, "cross-site", "invalid-permission"] as const;

const IDENTITY: Record<string, (who: { user: User; organization: Organization; member: Member }) => string> = {
  "X-Auth-User-Id": ({ user }) => user.id,
  "X-Auth-Email": ({ user }) => user.email,
  "X-Auth-Org-Id": ({ organization }) => organization.id,
  "X-Auth-Org-Slug": ({ organization }) => organization.slug,
  "X-Auth-Platform-Id": ({ organization }) => organization.platformId ?? "",
  "X-Auth-Roles": ({ member }) => member.role,
};

/** They must come before CORS, which would answer any OPTIONS with a 204 that a proxy takes for a yes. */
export function gateRoutes(app: App): void {
  app.all("/api/nno/gate/:org", answer);
  app.all("/api/nno/gate/:org/:permission", answer);
}

async function answer(c: AppContext): Promise<Response> {
  const instance = c.get("instance");
  const { org, permission: asked } = c.req.param();
  const presented = presentedCredential(instance, c.req.raw.headers);
  const place = org === ACTIVE_ORGANIZATION ? undefined : { slug: org };
  const caller = presented ? await identifyCaller(c, presented, place) : ANONYMOUS;
  if (!isUser(caller)) {
    leadTo(c, "/sign-in");
    return errorEnvelope(
      new ApiError("UNAUTHORIZED", `No valid credential: the gate takes ${USER_OR_API_KEY.takes}`),
      c,
    );
  }

  const permission = asked === undefined ? undefined : fields.concretePermission.safeParse(asked);
  if (permission?.error) return refuse(c, "invalid-permission");
  if (caller.kind === "cookie" && isCrossSiteChange(instance.settings, c.req.raw)) return refuse(c, "cross-site");

  const passage = passGate(caller, permission?.data, instance.now());
  if (permission && passage.reason) instance.meter?.decision(passage.allowed, passage.reason);
  if (!passage.allowed) {
    if (POLICY_REASONS.some((reason) => reason === passage.reason)) leadTo(c, STEP_UP, caller.orgId);
    return refuse(c, passage.reason);
  }
  const who = { user: caller.user, organization: passage.organization, member: passage.member };
  for (const name in IDENTITY) c.header(name, headerSafe(IDENTITY[name](who)));
  return c.body(null, 200);
}

function refuse(c: AppContext, reason: (typeof GATE_REASONS)[number]): Response {
  c.header("X-Auth-Reason", reason);
  const code = reason === "suspended" ? "PLATFORM_SUSPENDED" : "FORBIDDEN";
  return errorEnvelope(new ApiError(code, `Stopped at the gate: ${reason}`), c);
}

/** Names the page that mends the refusal, and that then returns to the original address if that is trusted. */
function leadTo(c: AppContext, page: string, orgId?: string | null): void {
  const { instance, client } = c.var;
  const next = trustedUrl({ call: { instance, client, caller: ANONYMOUS } }, originalUrl(c.req.raw.headers));
  c.header("Location", instance.settings.PUBLIC_URL + withQuery(page, { orgId, next }));
}

/** Percent-encodes all but visible ASCII, and the percent sign too, so that two values never look alike. */
function headerSafe(text: string): string {
  return text.replace(/[^\x21-\x24\x26-\x7e]+/g, (run) => encodeURIComponent(run.toWellFormed()));
}

export function documentGate({ openAPIRegistry }: App): void {
  const org = z.string().meta({ description: "A slug, or `_` for the credential's active organization" });
  const variants = [
    ["passGate", "{org}", "Let a member through", z.object({ org })],
    [
      "passGateWithPermission",
      "{org}/{permission}",
      "Let a member with a permission through",
      z.object({ org, permission: z.string() }),
    ],
  ] as const;
  const refusal = (description: string): ReturnType<typeof json> => json(OWN_DIALECT.errorSchema, description);
  for (const [operationId, path, summary, params] of variants) {
    openAPIRegistry.registerPath({
      operationId,
      tags: ["Validation"],
      summary,
      description: `For reverse proxies. Any method works, and the query is ignored. Takes ${USER_OR_API_KEY.takes}.`,
      method: "get",
      path: `/api/nno/gate/${path}`,
      security: securityOf(USER_OR_API_KEY),
      request: { params },
      responses: {
        200: {
          description: "Let the request through",
          headers: z.object(Object.fromEntries(Object.keys(IDENTITY).map((name) => [name, z.string()]))),
        },
        401: { ...refusal("No valid credential"), headers: z.object({ Location: z.string() }) },
        403: {
          ...refusal("Stop the request"),
          headers: z.object({ "X-Auth-Reason": z.enum(GATE_REASONS), "Location": z.string().optional() }),
        },
        503: refusal("The store is not answering"),
      },
    });
  }
}
