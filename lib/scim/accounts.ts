/**
 * What an entry does to an account and its membership. Only an account in the organization's verified domains is made,
 * changed or made a member. Anyone else is invited, and the answer is the same whether they have an account or not.
 */
import type { Reader } from "../../kv/reader.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { fieldError } from "../core/errors.ts";
import { inVerifiedDomains, speaksFor } from "../directory/domains.ts";
import { allowProvisioning } from "../organizations/admission.ts";
import { exclude, exclusionsOf } from "../organizations/exclusions.ts";
import { inviteForDirectory } from "../organizations/invitations.ts";
import { addMember } from "../organizations/members.ts";
import { invitations } from "../organizations/resources/invitations.ts";
import { members } from "../organizations/resources/members.ts";
import { isoTime } from "../support/time.ts";
import { proveMailbox } from "../users/mailbox.ts";
import { type User, users } from "../users/resources/users.ts";
import { newVerifiedUser } from "../users/users.ts";
import { type DirectoryChange, refusalEvent } from "./changes.ts";
import type { Entry } from "./resources/entries.ts";
import { links } from "./resources/links.ts";
import { alignEntry } from "./roles.ts";

const MAX_NAME_LENGTH = 100;

async function linkedUser(reader: Reader, { orgId, id }: Entry): Promise<User | null> {
  const link = await reader.get(links, orgId, id);
  return link && await reader.get(users, link.userId);
}

async function isLinkedElsewhere(reader: Reader, { orgId, id }: Entry, userId: string): Promise<boolean> {
  const [link] = await reader.take(links.indexes.by_user, 1, { prefix: [userId, orgId] });
  return !!link && link.entryId !== id;
}

/**
 * Does one thing that must come before `admit`, and would not fit its commit. True if there was one: commit it, and
 * ask again.
 */
export async function prepareAccount(scope: DirectoryChange, before: Entry | null, entry: Entry): Promise<boolean> {
  const { change, organization } = scope;
  const { tx, now } = change;
  const moved = !!before?.email && before.email !== entry.email;
  if (moved && await revokeInvitation(tx, entry.orgId, before.email!)) return true;

  const user = await userInReach(scope, entry);
  if (!user || !await speaksFor(tx, organization, user)) return false;
  // Anyone may have opened it in this person's name.
  if (!user.emailVerified) return !!await proveMailbox(change, user.id);

  const email = moved && await inVerifiedDomains(tx, entry.orgId, entry.email!) ? entry.email! : user.email;
  const name = (before && nameOf(before) !== nameOf(entry) && nameOf(entry)) || user.name;
  if (email === user.email && name === user.name) return false;
  await tx.put(users, { ...user, email, name, updatedAt: isoTime(now) });
  return true;
}

/** For an active entry. An update of other attributes neither undoes an owner's removal nor invites anyone again. */
export async function admit(scope: DirectoryChange, before: Entry | null, entry: Entry): Promise<void> {
  const { change, change: { tx, now } } = scope;
  const { orgId, email } = entry;
  if (!email) return;
  let user = await userInReach(scope, entry);
  if (user && before?.email && before.email !== email && user.email !== email) {
    const reason = "the account keeps its address, since both the old and the new must be in verified domains";
    change.events.push(refusalEvent(orgId, entry.attributes.userName, reason));
  }

  if (!user || !await tx.get(members, orgId, user.id)) {
    const isAskedFor = !before?.attributes.active || (!user && before.email !== email);
    if (!isAskedFor && (await linkedUser(tx, entry) || (await exclusionsOf(tx, orgId, { email })).length > 0)) return;
    if (!user && await inVerifiedDomains(tx, orgId, email) && !await tx.getBy(users.indexes.by_email, email)) {
      allowProvisioning(change);
      const made = newVerifiedUser(email, now);
      user = await tx.insert(users, { ...made, name: nameOf(entry) || made.name });
    }
    if (!user) return isAskedFor ? await invite(scope, entry, email) : undefined;
    await addMember(change, orgId, user, ["member"]);
  }
  const link = { orgId, entryId: entry.id, userId: user.id };
  const earlier = await tx.get(links, orgId, entry.id);
  if (earlier?.userId !== user.id) await (earlier ? tx.put(links, link) : tx.insert(links, link));
  await alignEntry(tx, entry);
}

/** The entry will stand for whoever accepts. */
async function invite({ change, organization }: DirectoryChange, { orgId, id }: Entry, email: string): Promise<void> {
  const link = await change.tx.get(links, orgId, id);
  if (link) await change.tx.delete(links, link);
  await inviteForDirectory(change, organization, email);
}

/** Ends the membership and every way back in. The account stays. */
export async function dismiss({ change }: DirectoryChange, entry: Entry): Promise<void> {
  const { tx } = change;
  const { orgId, email } = entry;
  if (!email) return;
  // They differ when an account could not follow its entry's address, and the person then joined under the new one.
  const [linked, addressed] = await Promise.all([linkedUser(tx, entry), tx.getBy(users.indexes.by_email, email)]);
  for (const user of [linked, addressed]) {
    const member = user && !await isLinkedElsewhere(tx, entry, user.id) && await tx.get(members, orgId, user.id);
    if (member) await tx.delete(members, member);
    if (user && (member || user === linked)) await exclude(change, orgId, user, "deactivated");
  }
  if (linked?.email !== email) await exclude(change, orgId, { email }, "deactivated");
  for (const address of new Set([email, linked?.email ?? email])) await revokeInvitation(tx, orgId, address);
}

/** The entry's user, if they are in the organization's domains or have joined it. */
async function userInReach({ change: { tx }, organization }: DirectoryChange, entry: Entry): Promise<User | null> {
  const isInReach = async (user: User): Promise<boolean> =>
    await speaksFor(tx, organization, user) || !!await tx.get(members, entry.orgId, user.id);
  const linked = await linkedUser(tx, entry);
  if (linked && await isInReach(linked)) return linked;

  const user = entry.email ? await tx.getBy(users.indexes.by_email, entry.email) : null;
  if (!user || !await isInReach(user)) return null;
  if (!user.emailVerified && !await speaksFor(tx, organization, user)) return null;
  if (await isLinkedElsewhere(tx, entry, user.id)) {
    throw fieldError("CONFLICT", "emails", "another user of this directory stands for that account");
  }
  return user;
}

async function revokeInvitation(tx: Transaction, orgId: string, email: string): Promise<boolean> {
  const invitation = await tx.getBy(invitations.indexes.pending_by_org, orgId, email);
  if (invitation) await tx.put(invitations, { ...invitation, status: "canceled" });
  return !!invitation;
}

function nameOf({ attributes: { displayName, name = {} } }: Entry): string {
  const whole = displayName ?? name.formatted ?? [name.givenName, name.familyName].filter(Boolean).join(" ");
  return whole.trim().slice(0, MAX_NAME_LENGTH).toWellFormed();
}
