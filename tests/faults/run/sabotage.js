/** Damage done to the store on purpose, by the name of the invariant that must notice it. */
import { entryKeys } from "../../../kv/table.ts";
import * as schema from "../../support/resources.js";

/** Each takes a run's `{ store, ledger }`. */
export const SABOTAGE = {
  /** Loses a signed-up user. */
  kept: ({ store, ledger }) =>
    store.transact(async (tx) => await tx.delete(schema.users, await tx.get(schema.users, await aUser(tx, ledger)))),

  /** Logs a sign-up twice, as a commit that applied twice would. */
  once: ({ store, ledger }) =>
    store.transact(async (tx) => {
      const event = await answeredEvent(tx, ledger, "user.created");
      await tx.insert(schema.auditEvents, { ...event, id: `${event.id}2` });
    }),

  /** Brings back a revoked CLI login. */
  revoked: ({ store, ledger }) =>
    store.transact(async (tx) => {
      const { userId, details } = await answeredEvent(tx, ledger, "session.revoked", (e) => e.details.kind === "cli");
      const tokens = await Array.fromAsync(tx.walk(schema.accessTokens.primary));
      const { loginKey, createdAt, expiresAt } = tokens.find((token) => token.userId === userId);
      const login = { id: details.sessionId, kind: "cli", tokenHash: loginKey, userId, epoch: 0, createdAt, expiresAt };
      await tx.insert(schema.sessions, login);
    }),

  /** Demotes an organization's owners. */
  owner: ({ store }) =>
    store.transact(async (tx) => {
      const [{ id }] = await tx.take(schema.organizations.primary, 1);
      for (const owner of await tx.take(schema.members.indexes.owners_by_org, 2, { prefix: [id] })) {
        await tx.put(schema.members, { ...owner, role: "member" });
      }
    }),

  /** Loses the event of a new organization. */
  audit: ({ store, ledger }) =>
    store.transact(async (tx) => {
      await tx.delete(schema.auditEvents, await answeredEvent(tx, ledger, "organization.created"));
    }),

  /** Sends the consumer back to the beginning, as a cursor that stepped back would. */
  feed: ({ ledger }) => ledger.feed.cursor = "",

  /** Loses a delivery. */
  webhooks: ({ ledger }) => ledger.receiver.forgetAnEvent(),

  /** Edits a sealed event, in a field that no other check reads. */
  seals: ({ store }) =>
    store.transact(async (tx) => {
      const [event] = await tx.take(schema.auditEvents.primary, 1);
      await tx.put(schema.auditEvents, { ...event, ipAddress: "192.0.2.1" });
    }),

  /** Loses an index entry, of a row that the checks cannot rewrite and so mend. */
  async indexes({ store }) {
    const [event] = await store.take(schema.auditEvents.primary, 1);
    await store.port.commit([], [{ key: entryKeys(schema.auditEvents.indexes.by_category, event)[0], value: null }]);
  },
};

async function aUser(reader, ledger) {
  return (await answeredEvent(reader, ledger, "user.created")).userId;
}

async function answeredEvent(reader, { writes }, type, matches = () => true) {
  const answered = new Set(writes.filter((write) => write.answered && write.event === type).map((w) => w.requestId));
  for await (const event of reader.walk(schema.auditEvents.indexes.by_type, { prefix: [type] })) {
    if (answered.has(event.requestId) && matches(event)) return event;
  }
  throw new Error(`The run was too short to have an answered ${type}`);
}
