/** What an endpoint's answers say about the endpoint itself: that it needs a pause, or that it is dead. */
import type { Reader } from "../../kv/reader.ts";
import { ANONYMOUS } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import type { Instance } from "../core/instance.ts";
import { queueMail } from "../mail/queue.ts";
import { ownersToMail } from "../organizations/owners.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { DAY, hasPassed, isoTime } from "../support/time.ts";
import { type User, users } from "../users/resources/users.ts";
import { type Sent, succeeded } from "./message.ts";
import { DELIVERY_LIFETIME } from "./resources/deliveries.ts";
import { hostOf, type Webhook, webhooks } from "./resources/webhooks.ts";

const MAX_FAILING_TIME = 5 * DAY;

export const WHY_DISABLED = {
  manual: "It was disabled by hand.",
  gone: "It answered 410 Gone.",
  failing: "Every attempt has failed for five days.",
};

/** `tried` is the endpoint as it was when the round was sent. A round that changes nothing writes nothing. */
export async function noteHealth(instance: Instance, tried: Webhook, round: Sent[]): Promise<void> {
  if (round.length === 0 || JSON.stringify(judged(tried, round, instance.now())) === JSON.stringify(tried)) return;
  const client = { requestId: crypto.randomUUID(), ipAddress: null, userAgent: null };
  await commitChange({ instance, caller: ANONYMOUS, client }, async (change) => {
    const current = await change.tx.get(webhooks, tried.id);
    if (current?.url !== tried.url || current.disabledReason) return;
    const webhook = await change.tx.put(webhooks, judged(current, round, change.now));
    if (webhook.disabledReason) await mailOwners(change, webhook);
  });
}

function judged(webhook: Webhook, round: Sent[], now: number): Webhook {
  const failingSince = round.some(({ attempt }) => succeeded(attempt)) ? null : webhook.failingSince ?? isoTime(now);
  const pauseEnd = Math.max(...round.map(({ notBefore = 0 }) => notBefore));
  const isGone = round.some(({ attempt }) => attempt.responseStatus === 410);
  const isDead = hasPassed(failingSince, now - MAX_FAILING_TIME);
  return {
    ...webhook,
    failingSince,
    pausedUntil: pauseEnd ? isoTime(pauseEnd) : null,
    disabledReason: isGone ? "gone" : isDead ? "failing" : null,
  };
}

async function mailOwners(change: Change, webhook: Webhook): Promise<void> {
  const { id, orgId, disabledReason } = webhook;
  const scope = orgId ? `organizations/${orgId}` : "operator";
  for (const { email } of await ownersOf(change.tx, webhook)) {
    await queueMail(change, {
      to: email,
      subject: "A webhook endpoint was disabled",
      lead: `The endpoint at ${hostOf(webhook)} gets no more events. ${WHY_DISABLED[disabledReason!]} ` +
        "Mend it and enable it again. Until then, new events are not kept for it.",
      action: {
        button: "Open the endpoint",
        link: `${change.instance.settings.PUBLIC_URL}/console/${scope}/webhooks/${id}`,
      },
      footnote: `You get this because you are ${orgId ? "an owner of its organization" : "an operator"}.`,
    }, { expiresAt: change.now + DELIVERY_LIFETIME, urgency: "normal" });
  }
}

/** For the platform's: whoever made it, while they are an operator, or else the owners of the operator organization. */
async function ownersOf(reader: Reader, { orgId, createdBy }: Webhook): Promise<User[]> {
  if (orgId) return await reader.get(organizations, orgId) ? await ownersToMail(reader, orgId) : [];
  const maker = createdBy ? await reader.get(users, createdBy) : null;
  if (maker?.role === "platform-admin" && !maker.disabled) return [maker];
  const operators = await reader.getBy(organizations.indexes.by_operator_type, "nno-operator");
  return operators ? await ownersToMail(reader, operators.id) : [];
}
