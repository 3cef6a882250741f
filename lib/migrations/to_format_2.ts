import { addToCount } from "../../kv/counts.ts";
import { CHECKS_PER_TRANSACTION } from "../../kv/key_buffer.ts";
import type { Keyring } from "../../kv/keyring.ts";
import { backfill, dropIndex, inBatches, type OpenKeyring } from "../../kv/migration.ts";
import type { Store } from "../../kv/store.ts";
import { ref } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { apiKeys } from "../api_keys/resources/api_keys.ts";
import { newestSeal } from "../audit/sealed_log.ts";
import { newCleanup } from "../core/cleanup.ts";
import { newJob } from "../core/jobs/job_kind.ts";
import { newPendingEvents } from "../core/pending_events.ts";
import { indexOf, type Resource } from "../core/resource.ts";
import { type AuditEvent, auditEvents } from "../core/resources/audit_events.ts";
import { jobs } from "../core/resources/jobs.ts";
import { pendingEvents } from "../core/resources/pending_events.ts";
import { mailJob } from "../mail/queue.ts";
import { invitationMailOptions } from "../organizations/invitations.ts";
import { invitations } from "../organizations/resources/invitations.ts";
import { type Member, members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { addRoleCounts, organizationTallies, type OrganizationTally } from "../organizations/resources/tallies.ts";
import { linkTo } from "../users/mailed_links.ts";
import { accounts } from "../users/resources/accounts.ts";
import { sessions } from "../users/resources/sessions.ts";
import { labelOfUser, users } from "../users/resources/users.ts";
import { type Verification, verifications } from "../users/resources/verifications.ts";
import { bindApiKeys, bindInvitations } from "./ended_in_format_1.ts";
import { type NotedCleanup, notedCleanups, outbox, type OutboxMail } from "./format_1.ts";

export async function toFormat2(store: Store, openKeyring: OpenKeyring): Promise<void> {
  await inBatches(store, "mail becomes jobs", outbox, 10, mailToJobs);
  await inBatches(store, "cleanups become jobs", notedCleanups, 50, cleanupsToJobs);
  // Each spends a check, and so does the progress.
  await inBatches(store, "links name their user", verifications, CHECKS_PER_TRANSACTION - 1, bindLinks);
  await backfill(store, invitations.indexes.pending_by_email, invitations.indexes.by_state);
  await dropIndex(store, "invitation_by_org");
  await dropIndex(store, "invitation_by_email");
  await backfill(store, auditEvents.indexes.by_org_and_user);
  await inBatches(store, "keys name their membership", apiKeys, CHECKS_PER_TRANSACTION - 1, bindApiKeys);
  await inBatches(store, "invitations name their right", invitations, CHECKS_PER_TRANSACTION - 1, bindInvitations);
  const memberIndexes = ["by_role", "by_joining", "by_org_and_id", "owners_by_user", "by_part_expiry"];
  await backfill(store, ...memberIndexes.map((name) => indexOf(members, name)));
  await inBatches(store, "tallies count roles", organizationTallies, CHECKS_PER_TRANSACTION - 1, async (tx, rows) => {
    await Promise.all(rows.map(async (tally) => tx.put(organizationTallies, await withRoleCounts(store, tally))));
  });
  await inBatches(store, "members get labels", members, CHECKS_PER_TRANSACTION - 1, labelMembers);
  for (const table of [users, organizations] as Resource[]) {
    await backfill(store, table.indexes.by_word);
    await inBatches(store, `${table.name} is counted`, table, 400, (tx, rows) => addToCount(tx, table, rows.length));
  }
  await backfill(store, sessions.indexes.browser_by_deadline);
  await backfill(store, apiKeys.indexes.by_deadline);
  const keyring = await openKeyring();
  await inBatches(store, "events wait for a seal", auditEvents, 400, (tx, events) => markPending(tx, keyring, events));
}

/** A store with a seal was migrated before. Whoever has set its format back must not get their own events sealed. */
async function markPending(tx: Transaction, keyring: Keyring, events: AuditEvent[]): Promise<void> {
  if (await newestSeal(tx)) return;
  for (const event of events) await tx.insert(pendingEvents, newPendingEvents(keyring, event.id, [event]));
}

/** A mail keeps its id, which is its idempotency key, so one whose delivery was never confirmed is not sent twice. */
async function mailToJobs(tx: Transaction, mails: OutboxMail[]): Promise<void> {
  for (const mail of mails) {
    const { id, message: secret, invitationId, failures, nextAttemptAt, expiresAt } = mail;
    const { urgency = "high", onlyWhile } = invitationId ? invitationMailOptions(invitationId) : {};
    const payload = { expiresAt: Date.parse(expiresAt), onlyWhile };
    const job = newJob(mailJob, payload, Date.now(), { id, secret, urgency });
    await tx.insert(jobs, { ...job, failures, dueAt: nextAttemptAt });
    await tx.delete(outbox, mail);
  }
}

async function cleanupsToJobs(tx: Transaction, cleanups: NotedCleanup[]): Promise<void> {
  for (const cleanup of cleanups) {
    await tx.insert(jobs, newCleanup({ resource: cleanup.kind, id: cleanup.id }, Date.now()));
    await tx.delete(notedCleanups, cleanup);
  }
}

/** In format 1 a reset link held its user's id alone, and was dead if the password was newer than the link. */
async function bindLinks(tx: Transaction, rows: Verification[]): Promise<void> {
  for (const row of rows.filter(({ epoch }) => epoch === undefined)) {
    const email = row.value.startsWith('{"type":"magic-link"') && JSON.parse(row.value).email;
    const user = await (email ? tx.getBy(users.indexes.by_email, email) : tx.get(users, row.value));
    const [account] = user ? await tx.take(accounts.indexes.by_user, 1, { prefix: [user.id] }) : [];
    if (account && account.updatedAt > row.createdAt) await tx.delete(verifications, row);
    else if (email || user) await tx.put(verifications, { ...row, link: linkTo(user?.email ?? email, user) });
  }
}

/** Counted outside the transaction, which would keep every row that it reads. */
async function withRoleCounts(store: Store, tally: OrganizationTally): Promise<OrganizationTally> {
  let roles: OrganizationTally["roles"] = [];
  for await (const { role } of store.walk(members.primary, { prefix: [tally.orgId] })) {
    roles = addRoleCounts(roles, [[role, 1]]);
  }
  return { ...tally, roles };
}

async function labelMembers(tx: Transaction, rows: Member[]): Promise<void> {
  const people = await tx.getMany(rows.map(({ userId }) => ref(users, userId)));
  for (const [i, user] of people.entries()) if (user) await tx.put(members, { ...rows[i], label: labelOfUser(user) });
}
