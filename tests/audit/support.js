import { checkStoredLog } from "../../lib/audit/proof/check_store.ts";
import { sealPending } from "../../lib/audit/sealer.ts";
import { commitChange } from "../../lib/core/change.ts";
import { authorizationEvent } from "../../lib/core/events.ts";
import { auditEvents } from "../../lib/core/resources/audit_events.ts";
import { ok } from "../support/client.js";

export const idsOf = (events) => events.map(({ id }) => id);

export async function storedIds(store) {
  return idsOf(await Array.fromAsync(store.walk(auditEvents.primary)));
}

/** Follows the feed to its end, as a consumer does. */
export async function follow(client, query = {}) {
  const events = [];
  for (let after = query.after ?? "";;) {
    const { data, cursor, more } = await ok(client.get(`/api/audit/feed?${new URLSearchParams({ ...query, after })}`));
    events.push(...data);
    after = cursor;
    if (!more) return { events, cursor };
  }
}

/** One commit with an event for each of `orgIds`, which may be null. */
export function record({ instance }, ...orgIds) {
  const client = { requestId: "test", ipAddress: null, userAgent: "Zoë 😀" };
  return commitChange({ instance, caller: { kind: "operator-key" }, client }, ({ events }) => {
    const details = { filter: { z: 1, 10: [], 9: undefined } };
    events.push(...orgIds.map((orgId) => authorizationEvent("audit.exported", { orgId, details })));
  });
}

export async function recordSealed(iam, ...orgIds) {
  await record(iam, ...orgIds);
  await sealPending(iam.instance);
}

/** Runs a check, and gives its faults as the command prints them. */
export async function faultsOf(check, options) {
  const faults = [];
  await check({ ...options, report: ({ kind, message }) => faults.push(`${kind}: ${message}`) });
  return faults;
}

export function storeFaults({ store, keyring }, options) {
  return faultsOf((all) => checkStoredLog(store, keyring, all), options);
}

/** Runs `work` once, before the first call to the port that `matches`. */
export function interpose(port, name, matches, work) {
  const call = port[name];
  port[name] = async (...given) => {
    if (matches(...given)) {
      port[name] = call;
      await work();
    }
    return await call(...given);
  };
}
