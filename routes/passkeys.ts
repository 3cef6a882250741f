import { z } from "@hono/zod-openapi";
import { ANYONE } from "./http/accepted_callers.ts";
import type { App } from "./http/environment.ts";
import { route } from "./http/route.ts";

export function passkeyRoutes(app: App): void {
  route(app, {
    id: "getPasskeyOrigins",
    tag: "Operations",
    summary: "The origins whose pages may use this host's passkeys",
    description: "Browsers ask for this, as WebAuthn's related origin requests lay down.",
    method: "get",
    path: "/.well-known/webauthn",
    accepts: ANYONE,
    answer: z.object({ origins: z.array(z.string()) }),
  }, ({ instance }) => ({ origins: instance.settings.TRUSTED_ORIGINS }));
}
