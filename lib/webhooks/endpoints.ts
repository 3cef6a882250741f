/** Managing endpoints: an owner those of their organization, and an operator all. */
import { z } from "zod";
import type { Page, Reader } from "../../kv/reader.ts";
import { type Call, type Caller, isSignedIn, requireOperator } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import { EVENT_TYPES } from "../core/event_types.ts";
import type { PageQuery } from "../core/fields.ts";
import { enforceLimit } from "../core/limits.ts";
import { requireRank, requireRankToChange } from "../organizations/ranks.ts";
import { OutboundError, reachableAddresses } from "../outbound/client.ts";
import { waitAtMost } from "../support/background.ts";
import { randomId } from "../support/random.ts";
import { DAY, hasPassed, isoTime, SECOND } from "../support/time.ts";
import { endOfFeed } from "./dispatch.ts";
import { newSecret } from "./message.ts";
import { ensurePlace } from "./place.ts";
import { endpointsOf, matchesType, type Webhook, webhooks } from "./resources/webhooks.ts";
import { summonSender } from "./sending.ts";

const MAX_WEBHOOK_TYPES = 100;
const MAX_SECRET_OVERLAP = 7 * DAY;
const LOOK_UP_PATIENCE = 2 * SECOND;

export const webhookUrl = z.url({ protocol: /^https?$/, normalize: true, error: "must be an https URL" }).max(2048);

export const eventTypes = z.array(
  z.string().refine(
    (pattern) => Object.keys(EVENT_TYPES).some((type) => matchesType(pattern, type)),
    "names no type of event; give one such as member.added, or member.*",
  ),
).max(MAX_WEBHOOK_TYPES);

export const overlapSeconds = z.number().int().min(0).max(MAX_SECRET_OVERLAP / SECOND).default(DAY / SECOND);

export type WebhookView =
  & Omit<Webhook, "secret" | "previousSecret" | "queuedThrough" | "createdBy">
  & { enabled: boolean };
export type WebhookSettings = Pick<WebhookView, "url" | "types" | "enabled">;

const HEALTHY = { failingSince: null, pausedUntil: null };

/** The only time that the secret is known. */
export async function createWebhook(
  call: Call,
  { url, types, orgId }: Pick<Webhook, "url" | "types" | "orgId">,
): Promise<WebhookView & { secret: string }> {
  const { instance, caller } = call;
  await requireManager(instance.store, caller, orgId);
  await checkUrl(call, url);
  const secret = newSecret();
  const queuedThrough = await endOfFeed(instance);
  return await commitChange(call, async (change) => {
    const { tx, now } = change;
    await requireManagerToChange(change, orgId);
    // Every new endpoint writes the dispatcher's record, so two cannot take the last place.
    await ensurePlace(tx, { cursor: queuedThrough, seenAt: now });
    const { index, limit, ...walk } = endpointsOf(orgId);
    const others = await tx.takeRefs(index, limit, walk);
    enforceLimit(others.length + 1, limit, `webhook endpoints ${orgId ? "in an organization" : "of the platform"}`);
    const webhook = await tx.insert(webhooks, {
      id: randomId(),
      orgId,
      url,
      types,
      disabledReason: null,
      secret: instance.keyring.seal(secret),
      previousSecret: null,
      previousSecretExpiresAt: null,
      queuedThrough,
      ...HEALTHY,
      createdBy: isSignedIn(caller) ? caller.user.id : null,
      createdAt: isoTime(now),
    });
    return { ...viewOf(webhook, now), secret };
  });
}

/** The newest first: an organization's, with null the platform's, and with no `orgId` all. */
export async function listWebhooks(
  { instance: { store, now }, caller }: Call,
  { orgId, ...query }: PageQuery & { orgId?: string | null },
): Promise<Page<WebhookView>> {
  await requireManager(store, caller, orgId ?? null);
  const { index, prefix } = orgId === undefined
    ? { index: webhooks.indexes.by_creation, prefix: [] }
    : endpointsOf(orgId);
  const { data, cursor } = await store.page(index, { ...query, prefix, reverse: true });
  return { data: data.map((webhook) => viewOf(webhook, now())), cursor };
}

/** With `orgId`, an endpoint of anyone else is not found. */
export async function findWebhook(call: Call, id: string, orgId?: string | null): Promise<WebhookView> {
  return viewOf(await webhookToRead(call, id, orgId), call.instance.now());
}

/** A new address, or enabling it, forgets its failures. */
export async function updateWebhook(call: Call, id: string, changes: Partial<WebhookSettings>): Promise<WebhookView> {
  const seen = await webhookToRead(call, id);
  if (changes.url && changes.url !== seen.url) await checkUrl(call, changes.url);
  return await commitChange(call, async (change) => {
    const before = await webhookToChange(change, id);
    const { url = before.url, types = before.types, enabled = !before.disabledReason } = changes;
    const startsAfresh = enabled && (url !== before.url || !!before.disabledReason);
    const disabledReason = enabled ? null : before.disabledReason ?? "manual";
    const after = await change.tx.put(webhooks, { ...before, url, types, disabledReason, ...startsAfresh && HEALTHY });
    if (startsAfresh) await summonSender(change, after);
    return viewOf(after, change.now);
  }, { jobPatienceMs: 0 });
}

/** The secret that it replaces signs too for `overlap` seconds. Any earlier one ends at once. */
export async function rotateWebhookSecret(
  call: Call,
  id: string,
  overlap: number,
): Promise<WebhookView & { secret: string }> {
  const secret = newSecret();
  return await commitChange(call, async (change) => {
    const before = await webhookToChange(change, id);
    const after = await change.tx.put(webhooks, {
      ...before,
      secret: call.instance.keyring.seal(secret),
      previousSecret: overlap > 0 ? before.secret : null,
      previousSecretExpiresAt: overlap > 0 ? isoTime(change.now + overlap * SECOND) : null,
    });
    return { ...viewOf(after, change.now), secret };
  });
}

export function deleteWebhook(call: Call, id: string): Promise<void> {
  return commitChange(call, async (change) => await change.tx.delete(webhooks, await webhookToChange(change, id)));
}

export async function webhookToRead(
  { instance: { store }, caller }: Call,
  id: string,
  orgId?: string | null,
): Promise<Webhook> {
  const webhook = await requireWebhook(store, id, orgId);
  await requireManager(store, caller, webhook.orgId);
  return webhook;
}

export async function webhookToChange(change: Change, id: string): Promise<Webhook> {
  const webhook = await requireWebhook(change.tx, id);
  await requireManagerToChange(change, webhook.orgId);
  return webhook;
}

async function requireWebhook(reader: Reader, id: string, orgId?: string | null): Promise<Webhook> {
  const webhook = await reader.get(webhooks, id);
  if (!webhook || (orgId !== undefined && webhook.orgId !== orgId)) {
    throw fieldError("NOT_FOUND", "id", "no such webhook endpoint");
  }
  return webhook;
}

async function requireManager(reader: Reader, caller: Caller, orgId: string | null): Promise<void> {
  if (orgId) await requireRank(reader, caller, orgId, "owner");
  else requireOperator(caller);
}

async function requireManagerToChange(change: Change, orgId: string | null): Promise<void> {
  if (orgId) await requireRankToChange(change, orgId, "owner");
  else requireOperator(change.caller);
}

/** Only a courtesy: each request is checked again. So a name that has no address yet, or is slow to give one, passes. */
async function checkUrl({ instance }: Call, url: string): Promise<void> {
  await waitAtMost(reachableAddresses(instance.settings, url), LOOK_UP_PATIENCE).catch((error) => {
    if (!(error instanceof OutboundError)) throw error;
    if (error.kind === "refused") throw fieldError("VALIDATION_ERROR", "url", error.message);
  });
}

function viewOf(webhook: Webhook, now: number): WebhookView {
  const { id, orgId, url, types, disabledReason, failingSince, createdAt } = webhook;
  const ahead = (time: string | null): string | null => hasPassed(time, now) ? null : time;
  return {
    id,
    orgId,
    url,
    types,
    enabled: !disabledReason,
    disabledReason,
    failingSince,
    pausedUntil: ahead(webhook.pausedUntil),
    previousSecretExpiresAt: ahead(webhook.previousSecretExpiresAt),
    createdAt,
  };
}
