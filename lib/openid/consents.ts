import type { Page, Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Call, SignedIn } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import { authorizationEvent } from "../core/events.ts";
import type { PageQuery } from "../core/fields.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import type { User } from "../users/resources/users.ts";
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

export function needsConsent(app: RegisteredApp, user: User, consent: Consent | null, scopes: Scope[]): boolean {
  return !app.firstParty && scopes.some((scope) => !agreedBy(user, consent).includes(scope));
}

/** Whoever opened an account in another's name did not agree for the owner who has since claimed it. */
function agreedBy(user: User, consent: Consent | null): Scope[] {
  return consent?.agreedInEpoch === user.credentialEpoch ? consent.agreed : [];
}

/** Adds to what the app was given before. `asked` says that the user has just agreed. */
export async function extendConsent(
  { tx, now, caller, events }: Change<UserCaller>,
  { clientId, name }: RegisteredApp,
  scopes: Scope[],
  asked: boolean,
): Promise<Consent> {
  const { user } = caller;
  const userId = user.id;
  const before: Consent = await tx.guard(consents, userId, clientId) ??
    { userId, clientId, id: randomId(), scopes: [], agreed: [], createdAt: isoTime(now) };
  const extended = (held: Scope[]): Scope[] => SCOPES.filter((scope) => held.includes(scope) || scopes.includes(scope));
  const after = {
    ...before,
    scopes: extended(before.scopes),
    ...asked && { agreed: extended(agreedBy(user, before)), agreedInEpoch: user.credentialEpoch },
  };
  const agreedMore = agreedBy(user, after).length > agreedBy(user, before).length;
  if (after.scopes.length === before.scopes.length && !agreedMore) return before;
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
