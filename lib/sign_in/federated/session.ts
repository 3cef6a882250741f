/** Has Better Auth make the session for someone whom a provider has vouched for, or ask for their second factor. */
import type { BetterAuthPlugin } from "better-auth";
import { createAuthEndpoint } from "better-auth/api";
import { setSessionCookie } from "better-auth/cookies";
import type { AuthScopes } from "../scope.ts";

/** It is not in endpoints.ts, so no client can reach it. */
export const FEDERATED_SESSION_PATH = "/federated/session";

export function federatedSessionPlugin(scopes: AuthScopes): BetterAuthPlugin {
  const federatedSession = createAuthEndpoint(FEDERATED_SESSION_PATH, { method: "POST" }, async (context) => {
    const { internalAdapter } = context.context;
    const userId = await scopes.use(({ signingInUserId }) => signingInUserId!);
    const session = await internalAdapter.createSession(userId);
    await setSessionCookie(context, { session, user: (await internalAdapter.findUserById(userId))! });
    return context.json({});
  });
  return { id: "federated-session", endpoints: { federatedSession } };
}
