import { z } from "zod";
import { hashToken } from "../../kv/keyring.ts";
import type { Page, Reader } from "../../kv/reader.ts";
import { type Call, requireOperator } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { LIMITS } from "../core/limits.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { currentSigningKey, ID_TOKEN_ALGORITHM } from "../services/signing_keys.ts";
import { randomId, randomToken } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { isNative, redirectUri, withoutLoopbackPort } from "./redirect_uris.ts";
import { apps, type RegisteredApp } from "./resources/apps.ts";

/** Client ids are ours to choose, so that none can be the CLI's, or an audience of service tokens. */
export const CLIENT_ID_PREFIX = "app_";

export const redirectUris = z.array(redirectUri).max(LIMITS.redirectUrisPerApp);

export type AppView = Omit<RegisteredApp, "secretHash">;
export type AppSettings = Omit<AppView, "clientId" | "type" | "createdAt">;

/** The only time that the secret is known. */
export async function registerApp(
  call: Call,
  given: AppSettings & Pick<AppView, "type">,
): Promise<AppView & { clientSecret?: string }> {
  requireOperator(call.caller);
  // Made now, so that it is published before the app first fetches the keys.
  await currentSigningKey(call.instance, ID_TOKEN_ALGORITHM);
  const clientSecret = given.type === "confidential" ? randomToken(TOKEN_PREFIX.clientSecret) : undefined;
  return await commitChange(call, async ({ tx, now }) => {
    await checkSettings(tx, given.type, given);
    const app = await tx.insert(apps, {
      ...given,
      clientId: CLIENT_ID_PREFIX + randomId(24),
      secretHash: clientSecret ? hashToken(clientSecret) : null,
      createdAt: isoTime(now),
    });
    return { ...appView(app), clientSecret };
  });
}

/** The newest first. */
export async function listApps(call: Call, query: PageQuery): Promise<Page<AppView>> {
  requireOperator(call.caller);
  const { data, cursor } = await call.instance.store.page(apps.indexes.by_creation, { ...query, reverse: true });
  return { data: data.map(appView), cursor };
}

export async function findApp(call: Call, clientId: string): Promise<AppView> {
  requireOperator(call.caller);
  return appView(await requireApp(call.instance.store, clientId));
}

export async function updateApp(call: Call, clientId: string, changes: Partial<AppSettings>): Promise<AppView> {
  requireOperator(call.caller);
  return await commitChange(call, async ({ tx }) => {
    const app = await requireApp(tx, clientId);
    await checkSettings(tx, app.type, changes);
    return appView(await tx.put(apps, { ...app, ...changes }));
  });
}

/** The old secret ends at once. The app's logins go on. */
export async function rotateAppSecret(call: Call, clientId: string): Promise<string> {
  requireOperator(call.caller);
  const secret = randomToken(TOKEN_PREFIX.clientSecret);
  await commitChange(call, async ({ tx }) => {
    const app = await requireApp(tx, clientId);
    if (app.type === "public") throw fieldError("CONFLICT", "clientId", "a public app has no secret");
    await tx.put(apps, { ...app, secretHash: hashToken(secret) });
  });
  return secret;
}

export async function deleteApp(call: Call, clientId: string): Promise<void> {
  requireOperator(call.caller);
  await commitChange(call, async ({ tx }) => await tx.delete(apps, await requireApp(tx, clientId)));
}

/** Whether some app has a redirect address there. */
export async function isOriginOfApp(reader: Reader, origin: string): Promise<boolean> {
  return (await reader.takeRefs(apps.indexes.by_origin, 1, { prefix: [withoutLoopbackPort(origin)] })).length > 0;
}

async function requireApp(reader: Reader, clientId: string, field: string = "clientId"): Promise<RegisteredApp> {
  const app = await reader.get(apps, clientId);
  if (!app) throw fieldError("NOT_FOUND", field, "no such app");
  return app;
}

async function checkSettings(reader: Reader, type: AppView["type"], settings: Partial<AppSettings>): Promise<void> {
  for (const field of ["redirectUris", "postLogoutRedirectUris"] as const) {
    if (type === "confidential" && settings[field]?.some(isNative)) {
      throw fieldError("VALIDATION_ERROR", field, "an app with a scheme of its own keeps no secret, so make it public");
    }
  }
  if (settings.orgId && !await reader.get(organizations, settings.orgId)) {
    throw fieldError("NOT_FOUND", "orgId", "no such organization");
  }
}

function appView({ secretHash: _, ...view }: RegisteredApp): AppView {
  return view;
}
