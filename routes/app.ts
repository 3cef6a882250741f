import { OpenAPIHono } from "@hono/zod-openapi";
import { ApiError } from "../lib/core/errors.ts";
import type { Instance } from "../lib/core/instance.ts";
import { accountRoutes } from "./account.ts";
import { auditRoutes } from "./audit.ts";
import { betterAuthRoutes } from "./better_auth.ts";
import { consoleRoutes } from "./console/console.ts";
import { directoryRoutes } from "./directory.ts";
import { documentGate, gateRoutes } from "./gate.ts";
import { grantRoutes } from "./grants.ts";
import { healthRoutes } from "./health.ts";
import type { App, AppEnvironment } from "./http/environment.ts";
import { errorEnvelope } from "./http/errors.ts";
import { crossOrigin } from "./http/origins.ts";
import { requestContext } from "./http/request_context.ts";
import { invitationRoutes } from "./invitations.ts";
import { memberRoutes } from "./members.ts";
import { metricsRoutes } from "./metrics.ts";
import { oauthRoutes } from "./oauth.ts";
import { openApiRoutes } from "./openapi.ts";
import { organizationRoutes } from "./organizations.ts";
import { passkeyRoutes } from "./passkeys.ts";
import { policyRoutes } from "./policy.ts";
import { roleRoutes } from "./roles.ts";
import { serviceRoutes } from "./services.ts";
import { userRoutes } from "./users.ts";
import { validationRoutes } from "./validation.ts";

export function createApp(instance: Instance): App {
  const app = new OpenAPIHono<AppEnvironment>();
  app.use(requestContext(instance));
  gateRoutes(app);
  app.use(crossOrigin(instance.settings));
  app.onError(errorEnvelope);
  app.notFound((c) => errorEnvelope(new ApiError("NOT_FOUND", "No such route"), c));

  validationRoutes(app);
  documentGate(app);
  accountRoutes(app);
  organizationRoutes(app);
  policyRoutes(app);
  memberRoutes(app);
  invitationRoutes(app);
  roleRoutes(app);
  grantRoutes(app);
  directoryRoutes(app);
  userRoutes(app);
  serviceRoutes(app);
  oauthRoutes(app);
  passkeyRoutes(app);
  auditRoutes(app);
  healthRoutes(app);
  metricsRoutes(app, instance);
  openApiRoutes(app, instance);
  consoleRoutes(app);
  // After our own /api/auth/profile.
  betterAuthRoutes(app);
  return app;
}
