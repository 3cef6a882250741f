/** What must hold after a fault run. */
import { checkStoredLog } from "../../../lib/audit/proof/check_store.ts";
import { requireKeyring } from "../../../lib/backup/store_state.ts";
import { verifyStore } from "../../../lib/backup/verify.ts";
import { atOnce } from "../../support/client.js";
import { SECRETS } from "../../support/driver.js";
import * as schema from "../../support/resources.js";

export const INVARIANTS = {
  kept: "every answered write is there",
  once: "no write applied twice",
  revoked: "nothing revoked works",
  owner: "every organization has an owner",
  audit: "every change has its audit event, and every event its change",
  feed: "a consumer of the feed has every event exactly once",
  webhooks: "a webhook receiver has every event",
  seals: "the audit log verifies",
  indexes: "indexes and counts agree with records",
  outage: "an outage gives 503 within the deadline, and service resumes by itself",
  retry: "an interrupted sign-up or org-setup can be finished",
  answers: "no 500, no wrong refusal and no hang",
};

/** Gives the `{ invariant, detail }` found now, after those that the clients noted along the way. */
export async function findViolations(ledger, store) {
  const rows = (table) => Array.fromAsync(store.walk(table.primary, { batchSize: 500 }));
  const found = await ofThings(ledger.things);
  const [events, users, sessions, organizations, members, apiKeys] = await Promise.all(
    [schema.auditEvents, schema.users, schema.sessions, schema.organizations, schema.members, schema.apiKeys].map(rows),
  );
  const { problems } = await verifyStore(store);
  return [
    ...ledger.violations,
    ...found,
    ...ofWrites(ledger.writes, events),
    ...ofOwners(organizations, members),
    ...ofHistory(events, { users, sessions, organizations, members, apiKeys }),
    ...await ofFeed(ledger.feed, events),
    ...ledger.receiver.missing().map(({ id, type }) => ({ invariant: "webhooks", detail: `${type} ${id} never came` })),
    ...await ofSeals(store),
    ...problems.map(({ kind, message }) => ({ invariant: kind === "no-owner" ? "owner" : "indexes", detail: message })),
  ];
}

/** A thing whose end was sent and not answered may be there or not; `ofHistory` holds it to the audit log. */
async function ofThings(things) {
  const violations = [];
  const queue = things.values();
  await atOnce(async () => {
    for (const { name, copies, ends } of queue) {
      const count = await copies();
      const note = (invariant, what) => violations.push({ invariant, detail: `${name} ${what}` });
      if (count === null) note("outage", "could not be looked up after the last fault");
      if (count > 1) note("once", `is there ${count} times`);
      if (count === 0 && ends.length === 0) note("kept", "is gone");
      if (count > 0 && ends.some(({ answered }) => answered)) note("revoked", "works after its end was answered");
    }
  }, 8);
  return violations;
}

function* ofWrites(writes, events) {
  const byWrite = Map.groupBy(events, ({ requestId, type }) => `${requestId} ${type}`);
  for (const { requestId, event, answered } of writes.filter(({ event }) => event)) {
    const count = byWrite.get(`${requestId} ${event}`)?.length ?? 0;
    if (count > 1) yield { invariant: "once", detail: `${requestId} has ${count} ${event} events` };
    if (count === 0 && answered) yield { invariant: "audit", detail: `${requestId} has no ${event} event` };
  }
}

async function ofFeed(consumer, events) {
  await consumer.catchUp();
  const received = Map.groupBy(consumer.received, (id) => id);
  return events.flatMap(({ id }) => {
    const times = received.get(id)?.length ?? 0;
    return times === 1 ? [] : { invariant: "feed", detail: `event ${id} came ${times} times` };
  });
}

async function ofSeals(store) {
  const violations = [];
  const report = ({ message }) => violations.push({ invariant: "seals", detail: message });
  await checkStoredLog(store, await requireKeyring(store, [SECRETS.BETTER_AUTH_SECRET]), { report });
  return violations;
}

function* ofOwners(organizations, members) {
  const owned = new Set(members.filter(({ role }) => role.split(",").includes("owner")).map((m) => m.organizationId));
  for (const { id, slug } of organizations) {
    if (!owned.has(id)) yield { invariant: "owner", detail: `${slug} has no owner` };
  }
}

/** Replays the audit log, and compares the outcome with the records. This covers unanswered writes too. */
function* ofHistory(events, { users, sessions, organizations, members, apiKeys }) {
  const byType = Map.groupBy(events, ({ type }) => type);
  const subjects = (type, subjectOf) => new Set(byType.get(type)?.map(subjectOf));
  const userOf = ({ userId }) => userId;
  const memberOf = ({ orgId, organizationId, userId }) => `${orgId ?? organizationId}/${userId}`;
  const removedMembers = subjects("member.removed", memberOf);
  const signedOutUsers = subjects("sessions.revoked", userOf);
  const epochs = new Map(users.map(({ id, sessionEpoch }) => [id, sessionEpoch]));
  const ids = (rows) => rows.map(({ id }) => id);

  function* compare(stored, [made, ended], subjectOf, endedOtherwise = () => false) {
    const gone = subjects(ended, subjectOf);
    const logged = new Set(byType.get(made)?.filter((event) => !endedOtherwise(event)).map(subjectOf)).difference(gone);
    for (const id of logged.symmetricDifference(new Set(stored))) {
      const detail = logged.has(id) ? `${made} ${id} is logged and not stored` : `${id} is stored against the log`;
      yield { invariant: "audit", detail };
    }
  }
  yield* compare(ids(users), ["user.created", "user.deleted"], userOf);
  yield* compare(ids(organizations), ["organization.created", "organization.deleted"], ({ orgId }) => orgId);
  yield* compare(members.map(memberOf), ["member.added", "member.removed"], memberOf);
  yield* compare(ids(apiKeys), ["api-key.created", "api-key.deleted"], ({ details }) => details.keyId);
  yield* compare(
    ids(members.flatMap(({ grants }) => grants)),
    ["grant.created", "grant.deleted"],
    ({ details }) => details.grantId,
    (event) => removedMembers.has(memberOf(event)),
  );
  yield* compare(
    ids(sessions.filter(({ userId, epoch }) => epoch === epochs.get(userId))),
    ["session.created", "session.revoked"],
    ({ details }) => details.sessionId,
    ({ userId }) => signedOutUsers.has(userId),
  );
}
