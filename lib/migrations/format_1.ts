/** The tables of format 1 that later formats lack. An import of a format-1 export writes them, for the migration. */
import { defineTable } from "../../kv/table.ts";

export type OutboxMail = {
  /** Also the idempotency key at Resend. */
  id: string;
  /** Sealed: it holds a sign-in link. */
  message: string;
  invitationId: string | null;
  failures: number;
  nextAttemptAt: string;
  /** When its link stops working. */
  expiresAt: string;
};

/** Rows are left to delete after a change that was too big for one commit. */
export type NotedCleanup = {
  kind: "user" | "organization";
  id: string;
  /** Tells a renewed request from the one being worked on. */
  requestId: string;
};

// Nothing writes them any more, so a delete needs no check.
export const outbox = defineTable<OutboxMail>()({
  name: "mail",
  key: ["id"],
  immutable: true,
  indexes: {
    by_next_attempt: { fields: ["nextAttemptAt"] },
    failing_by_id: { fields: ["id"], when: ({ failures }) => failures > 0 },
  },
});

export const notedCleanups = defineTable<NotedCleanup>()({ name: "cleanup", key: ["kind", "id"], immutable: true });
