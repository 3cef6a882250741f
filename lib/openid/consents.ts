import type { Page, Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Call, SignedIn } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import { authorizationEvent } from "../core/events.ts";
import type { PageQuery } from "../core/fields.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { apps, type RegisteredApp } from "./resources/apps.ts";
import { type Consent, consents } from "./resources/consents.ts";
import { type Scope, SCOPES } from "./scopes.ts";

export type ConsentView = Pick<Consent, "clientId" | "scopes" | "createdAt"> & { name: string };

export async function listConsents(
  { instance: { store }, caller }: Call<SignedIn>,
  query: PageQuery,
): Promise<Page<ConsentView>> {
  const { data, cursor } = await store.page(consents.primary, { ...query, prefix: [caller.user.id] });
  const found = await store.getMany(data.map(({ clientId }) => ref(apps, clientId)));
  return { data: found.flatMap((app, i) => app ? [consentView(data[i], app)] : []), cursor };
}

export async function findConsent({ instance, caller }: Call<SignedIn>, clientId: string): Promise<ConsentView> {
  return consentView(...await requireConsent(instance.store, caller.user.id, clientId));
}

export function withdrawConsent(call: Call<SignedIn>, clientId: string): Promise<void> {
  const userId = call.caller.user.id;
  return commitChange(call, async ({ tx, events }) => {
    const [consent, { name }] = await requireConsent(tx, userId, clientId);
    await tx.delete(consents, consent);
    events.push(authorizationEvent("consent.withdrawn", { userId, details: { clientId, name } }));
  });
}

export function needsConsent(app: RegisteredApp, consent: Consent | null, scopes: Scope[]): boolean {
  return !app.firstParty && scopes.some((scope) => !consent?.agreed.includes(scope));
}

/** Adds to what the app was given before. `asked` says that the user has just agreed. */
export async function extendConsent(
  { tx, now, caller, events }: Change<SignedIn>,
  { clientId, name }: RegisteredApp,
  scopes: Scope[],
  asked: boolean,
): Promise<Consent> {
  const userId = caller.user.id;
  const before = await tx.guard(consents, userId, clientId) ??
    { userId, clientId, id: randomId(), scopes: [], agreed: [], createdAt: isoTime(now) };
  const extended = (held: Scope[]): Scope[] => SCOPES.filter((scope) => held.includes(scope) || scopes.includes(scope));
  const after = { ...before, scopes: extended(before.scopes), agreed: asked ? extended(before.agreed) : before.agreed };
  if (after.scopes.length === before.scopes.length && after.agreed.length === before.agreed.length) return before;
  events.push(
    authorizationEvent("consent.given", { userId, details: { clientId, name, scopes: after.scopes, asked } }),
  );
  return await tx.put(consents, after);
}

async function requireConsent(reader: Reader, userId: string, clientId: string): Promise<[Consent, RegisteredApp]> {
  const [consent, app] = await reader.getMany([ref(consents, userId, clientId), ref(apps, clientId)]);
  if (!consent || !app) throw fieldError("NOT_FOUND", "clientId", "no such app is connected to your account");
  return [consent, app];
}

function consentView({ clientId, scopes, createdAt }: Consent, { name }: RegisteredApp): ConsentView {
  return { clientId, name, scopes, createdAt };
}
