import { setTimeout as sleep } from "node:timers/promises";
import { Webhook } from "standardwebhooks";
import { sealPending } from "../../lib/audit/sealer.ts";
import { jobQueueOf } from "../../lib/core/jobs/queue.ts";
import { dispatchJob } from "../../lib/webhooks/dispatch.ts";
import { ok } from "./client.js";
import { localServer } from "./local_server.js";

export const WEBHOOKS = "/api/nno/webhooks";
export const LOOPBACK_ALLOWED = { OUTBOUND_ALLOW: "127.0.0.1" };

/**
 * Registers a receiver that checks each request with the `standardwebhooks` package, and answers a bad one with 400.
 * `requests` has all that arrived, and `events` what it took. Set `answer(event)` to give a response of another kind.
 */
export async function startReceiver(caller, settings = {}) {
  const server = localServer(async (request) => {
    const sent = { headers: Object.fromEntries(request.headers), body: await request.text() };
    receiver.requests.push(sent);
    // Events can arrive before the answer that holds the secret.
    await registered;
    if (!isSignedWith(receiver.secret, sent)) return new Response(null, { status: 400 });
    const { data } = JSON.parse(sent.body);
    const answer = await receiver.answer(data) ?? new Response(null, { status: 204 });
    if (answer.ok) receiver.events.push(data);
    return answer;
  });
  const receiver = {
    requests: [],
    events: [],
    answer() {},
    answerWith: (status, headers) => receiver.answer = () => new Response(null, { status, headers }),
    close: server.close,
    [Symbol.asyncDispose]: server.close,
  };
  const registered = ok(caller.post(WEBHOOKS, { url: `${server.url}/hook`, ...settings }), 201)
    .then(({ id, url, secret }) => Object.assign(receiver, { id, url, secret, path: `${WEBHOOKS}/${id}` }));
  return await registered.catch((error) => server.close().then(() => Promise.reject(error)));
}

export function isSignedWith(secret, { headers, body }) {
  try {
    new Webhook(secret).verify(body, headers);
    return true;
  } catch {
    return false;
  }
}

/** For tests of something else: the service's own 404 is the receiver, and few changes make an event of this type. */
export const quietEndpoint = (iam, orgId) => ({ url: `${iam.url}/hook`, types: ["domain.removed"], orgId });

/** Such an endpoint, with one delivery that waits for its retry. */
export async function endpointWithDelivery(iam, orgId = null, eventOrgId = orgId) {
  const { id, url } = await ok(iam.operator.post(WEBHOOKS, quietEndpoint(iam, orgId)));
  const domains = `/api/nno/organizations/${eventOrgId}/domains`;
  await ok(iam.operator.post(domains, { domain: "brief.test" }));
  await ok(iam.operator.delete(`${domains}/brief.test`));
  // A service in a process of its own seals by itself.
  if (iam.instance) await deliverAll(iam);
  for (let waited = 0; waited < 60_000; waited += 50) {
    const [delivery] = await iam.operator.all(`${WEBHOOKS}/${id}/deliveries`);
    if (delivery) return { id, url, deliveryId: delivery.id };
    await sleep(50);
  }
  throw new Error("No delivery was queued");
}

/** Seals what is pending, and waits until all that is due has been tried. */
export async function deliverAll({ instance }) {
  await sealPending(instance);
  await jobQueueOf(instance).allEnded(dispatchJob);
  await jobQueueOf(instance).runDue();
}
