import { credentialMemory } from "../../lib/authentication/credential_memory.ts";
import type { Instance } from "../../lib/core/instance.ts";
import { VERSION } from "../../lib/runtime/version.ts";
import { authOf } from "../../lib/sign_in/better_auth.ts";
import type { App } from "../http/environment.ts";
import { registerSecuritySchemes } from "../http/security_schemes.ts";
import { registerAuthOperations } from "./auth_operations.ts";

const DESCRIPTION = `Identity and access for a multi-tenant platform.

Errors are \`{ error: { code, message, requestId, details } }\`, except at Better Auth's routes, where they are
\`{ code, message }\`, and at OAuth client routes, where they are \`{ error, error_description }\`.

An **operator** is the operator key, or a platform-admin by session or CLI access token. An operator may call every
route marked member, admin, owner or service.`;

const TAGS = {
  "Validation": "What a gateway asks on every request.",
  "Account": "The caller's own profile, sessions and CLI logins.",
  "Organizations": "Creating, finding and suspending organizations.",
  "Members and invitations": "Who belongs to an organization.",
  "Roles and grants": "What members may do.",
  "Single sign-on": "An organization's domains, its identity providers, and the roles that their groups give.",
  "SCIM": "How an organization's directory adds and removes its people. Errors at `/scim/v2` are those of RFC 7644.",
  "Users": "Every user, for operators.",
  "Services": "Tokens with which services call each other.",
  "CLI login": "The OAuth device flow and the token routes, which apps and services use too.",
  "OpenID provider": "Apps that sign their users in here, and what users have let them know.",
  "Audit": "Who signed in, and who changed what.",
  "Webhooks": "Endpoints that are sent audit events, signed as Standard Webhooks describes.",
  "Operations": "Health and this document.",
  "Better Auth: sign-in": "Passwords, magic links and sessions.",
  "Better Auth: organizations": "A user's organizations, under the same rules as the routes above.",
  "Better Auth: API keys": "Keys that act for a user in one organization.",
  "Better Auth: second factor": "Authenticator apps and backup codes.",
  "Better Auth: passkeys": "WebAuthn registration and sign-in.",
};

/** The document's JSON text. Call it once for an app: it adds to the app's registry. */
export async function buildDocument(app: App, instance: Instance): Promise<string> {
  registerSecuritySchemes(app, credentialMemory(instance).cookies.name);
  await registerAuthOperations(app, (await authOf(instance)).options);
  return JSON.stringify(app.getOpenAPI31Document({
    openapi: "3.1.0",
    info: { title: "NNO IAM", version: VERSION, description: DESCRIPTION },
    servers: [{ url: instance.settings.PUBLIC_URL }],
    tags: Object.entries(TAGS).map(([name, description]) => ({ name, description })),
  }));
}
