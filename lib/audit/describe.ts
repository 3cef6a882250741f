/** Derives audit events from the rows that a change wrote, so that no route can forget one. */
import * as schema from "../../kv/schema.ts";
import type { Row, Table } from "../../kv/table.ts";
import type { Change } from "../change.ts";
import * as authentication from "./authentication_events.ts";
import * as authorization from "./authorization_events.ts";
import type { EventDraft } from "./events.ts";

export type Described = Omit<EventDraft, "category">;

/** Exactly one of `before` and `after` may be null. */
export type Describer<R> = (before: R | null, after: R | null, now: number) => Iterable<Described>;

export function eventsFor({ tx, now }: Change): EventDraft[] {
  function from<R extends Row>(
    table: Table<R>,
    category: EventDraft["category"],
    describe: Describer<R>,
  ): EventDraft[] {
    return tx.changes(table).flatMap(({ before, after }) => [...describe(before, after, now)])
      .map((event) => ({ category, ...event }));
  }
  return [
    ...from(schema.users, "authentication", authentication.ofUser),
    ...from(schema.users, "authorization", authorization.ofUser),
    ...from(schema.accounts, "authentication", authentication.ofAccount),
    ...from(schema.passkeys, "authentication", authentication.ofPasskey),
    ...from(schema.sessions, "authentication", authentication.ofSession),
    ...from(schema.organizations, "authorization", authorization.ofOrganization),
    ...from(schema.invitations, "authorization", authorization.ofInvitation),
    ...from(schema.members, "authorization", authorization.ofMember),
    ...from(schema.apiKeys, "authorization", authorization.ofApiKey),
    ...from(schema.services, "authorization", authorization.ofService),
    ...from(schema.signingKeys, "authorization", authorization.ofSigningKey),
  ];
}
