/** Whom a connection's assertion stands for, whether they may come in, and what must be written before they do. */
import { hashToken } from "../../kv/keyring.ts";
import type { Change } from "../core/change.ts";
import { domainOf, inVerifiedDomains, speaksFor } from "../directory/domains.ts";
import { putInGroups } from "../directory/group_roles.ts";
import { allowProvisioning } from "../organizations/admission.ts";
import { exclusionsOf } from "../organizations/exclusions.ts";
import { guardInviter, invitationStands } from "../organizations/inviters.ts";
import { addMember } from "../organizations/members.ts";
import { type Invitation, invitations } from "../organizations/resources/invitations.ts";
import { type Member, members, rolesOf } from "../organizations/resources/members.ts";
import { type Organization, organizations, requireActive } from "../organizations/resources/organizations.ts";
import { isoTime } from "../support/time.ts";
import { credentialIsCurrent, EPOCH, type User, users } from "../users/resources/users.ts";
import type { Assertion } from "./assertion.ts";
import { claimAddress } from "./claim_address.ts";
import { SignInRefusal } from "./refusals.ts";
import { type Connection, issuerOf } from "./resources/connections.ts";
import { identities, type Identity } from "./resources/identities.ts";

export interface Entrant {
  connection: Connection;
  assertion: Assertion;
  organization: Organization;
  email: string;
  user: User | null;
  member: Member | null;
  identity: Identity | null;
  /** One that stands, for someone who is no member yet. */
  invitation: Invitation | null;
}

/** Refuses whoever may not come in. It writes nothing. */
export async function judgeEntrant(
  { tx, now }: Change,
  connection: Connection,
  assertion: Assertion,
): Promise<Entrant> {
  const { id, orgId } = connection;
  const organization = await tx.guard(organizations, orgId);
  if (!organization) throw new SignInRefusal("connection_off");

  const stored = await tx.get(identities, id, subjectHashOf(connection, assertion));
  const known = stored && await tx.get(users, stored.userId);
  const identity = stored && credentialIsCurrent("identity", stored, known) ? stored : null;
  const email = identity ? known!.email : await coveredAddress(tx, orgId, assertion);
  const user = identity ? known : await tx.getBy(users.indexes.by_email, email);
  if (user) {
    await tx.guard(users, user.id);
    // An address that the user has not proved may be someone else's.
    const unproved = !user.emailVerified && user.email !== assertion.email;
    if (unproved || !await speaksFor(tx, organization, user)) {
      throw new SignInRefusal(
        "outside_domains",
        "The account has another address now, or other rights than a member's",
      );
    }
    if (user.disabled) throw new SignInRefusal("account_disabled");
  }

  const entrant = { connection, assertion, organization, email, user, identity, member: null, invitation: null };
  const member = user && await tx.get(members, orgId, user.id);
  if (member) {
    const linked = identity ? [] : await identitiesOf(tx, connection, user);
    const holds = (other: Identity): boolean =>
      other.memberId === member.id && other.issuer === issuerOf(connection) &&
      credentialIsCurrent("identity", other, user);
    if (linked.some(holds)) throw new SignInRefusal("other_identity", `${email} first signed in with another subject`);
    return { ...entrant, member };
  }

  requireActive(organization);
  const pending = await tx.getBy(invitations.indexes.pending_by_org, orgId, email);
  if (pending && await invitationStands(tx, pending, now)) return { ...entrant, invitation: pending };
  const [exclusion] = await exclusionsOf(tx, orgId, { id: user?.id ?? stored?.userId, email });
  if (exclusion) throw new SignInRefusal("excluded", `${email} was ${exclusion.reason}`);
  return entrant;
}

/**
 * Writes the next thing that the entrant lacks, and is false once they lack nothing. A first sign-in needs more checks
 * than one commit has, so it takes a few, each of which is judged afresh and sound by itself.
 */
export async function provisionNext(change: Change, entrant: Entrant): Promise<boolean> {
  const { tx } = change;
  const { connection, assertion, organization, email, user, member, identity, invitation } = entrant;
  if (!user?.emailVerified) {
    allowProvisioning(change);
    await claimAddress(change, user, { email, name: assertion.name });
    return true;
  }
  change.actor = { type: "user", id: user.id };
  if (!member) {
    if (invitation) {
      await guardInviter(tx, invitation);
      await tx.put(invitations, { ...invitation, status: "accepted" });
    }
    await addMember(change, organization.id, user, invitation ? rolesOf(invitation) : connection.defaultRoles);
    return true;
  }
  if (identity?.memberId !== member.id) {
    await link(change, entrant, user, member);
    return true;
  }
  if (!assertion.groups || organization.status !== "active") return false;
  return await putInGroups(tx, member, "sso", assertion.groups) !== member;
}

async function link(
  { tx, now }: Change,
  { connection, assertion }: Entrant,
  user: User,
  member: Member,
): Promise<void> {
  for (const earlier of await identitiesOf(tx, connection, user)) await tx.delete(identities, earlier);
  await tx.put(identities, {
    connectionId: connection.id,
    subjectHash: subjectHashOf(connection, assertion),
    issuer: issuerOf(connection)!,
    orgId: connection.orgId,
    userId: user.id,
    epoch: EPOCH.identity(user),
    memberId: member.id,
    createdAt: isoTime(now),
  });
  // Two subjects that claim one user at once meet at the user's record.
  await tx.put(users, user);
}

/** Before any user is looked up, so that the answer tells nothing of those outside the domains. */
async function coveredAddress(tx: Change["tx"], orgId: string, { email, emailDisowned }: Assertion): Promise<string> {
  if (!email) throw new SignInRefusal("email_not_found", "No attribute that is read for the address holds one");
  if (!await inVerifiedDomains(tx, orgId, email)) {
    throw new SignInRefusal("outside_domains", `${domainOf(email)} is not a verified domain of this organization`);
  }
  if (emailDisowned) throw new SignInRefusal("email_not_verified", `The provider has not verified ${email}`);
  return email;
}

function identitiesOf(tx: Change["tx"], connection: Connection, user: User): Promise<Identity[]> {
  return Array.fromAsync(tx.walk(identities.indexes.by_user, { prefix: [user.id, connection.id] }));
}

function subjectHashOf(connection: Connection, { subject }: Assertion): string {
  return hashToken(JSON.stringify([issuerOf(connection), subject]));
}
