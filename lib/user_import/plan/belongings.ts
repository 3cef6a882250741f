import { apiKeys } from "../../api_keys/resources/api_keys.ts";
import { LIMITS } from "../../core/limits.ts";
import { invitations } from "../../organizations/resources/invitations.ts";
import { members } from "../../organizations/resources/members.ts";
import { PASSKEYS_PER_USER } from "../../sign_in/passkeys.ts";
import { accounts } from "../../users/resources/accounts.ts";
import { passkeys } from "../../users/resources/passkeys.ts";
import { awaits } from "../awaited.ts";
import {
  type ApiKeyEntry,
  type Belonging,
  type InvitationEntry,
  isBelonging,
  type Membership,
  NOUNS,
  type Part,
} from "../entries.ts";
import { RowError } from "../errors.ts";
import { describePlace } from "../files/row.ts";
import type { Destination, StagedUser } from "../staging.ts";
import {
  apiKeyStep,
  identityStep,
  invitationStep,
  membershipStep,
  type PartStep,
  passkeyStep,
  type Step,
} from "../steps.ts";
import type { Planning } from "./planning.ts";
import { newUserStep, refuseUser } from "./users.ts";

/** All that is left to write of a user, once the organizations are settled. */
export async function remainingSteps(planning: Planning, user: StagedUser): Promise<Step[]> {
  const parts = planning.staging.partsOf(user.id);
  const steps: PartStep[] = [];
  /** The ids of the organizations that the user is in. */
  const joined: string[] = [];
  let passkeyCount = 0;
  // Memberships go first, since keys and invitations depend on them.
  const belongings = parts.filter(isBelonging).sort((a, b) =>
    Number(b.kind === "membership") - Number(a.kind === "membership")
  );

  for (const part of belongings) {
    const inOwnRow = describePlace(part.place) === describePlace(user.place);
    if (user.state === "refused" && inOwnRow) continue;
    try {
      if (user.state === "refused") throw new RowError(`its user is refused, at ${describePlace(user.place)}`);
      if (part.kind === "passkey" && ++passkeyCount > PASSKEYS_PER_USER) {
        throw new RowError(`the limit is ${PASSKEYS_PER_USER} passkeys for a user`);
      }
      const step = await stepFor(planning, user, part, joined);
      if (step) steps.push(step);
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      const reason = `the ${NOUNS[part.kind]}: ${error.message}`;
      // A spreadsheet's row goes in whole or not at all, so that it can be mended and run again.
      if (!user.state && inOwnRow && part.kind === "membership") {
        refuseUser(planning, user, reason);
        user = { ...user, state: "refused" };
      } else planning.staging.report(part.place, "refused", user.email, reason);
    }
  }
  if (user.state === "refused") return [];
  return user.state ? steps : [newUserStep(user, parts, steps[0]), ...steps.slice(1)];
}

/** Null when the store has it, or gets it with its organization. */
async function stepFor(
  planning: Planning,
  user: StagedUser,
  part: Part<Belonging>,
  joined: string[],
): Promise<PartStep | null> {
  const destination = "organization" in part ? destinationOf(planning, part) : undefined;
  const founds = part.kind === "membership" && destination!.founderId === user.id;
  const holderId = founds ? undefined : await holderOf(planning, user, part, destination);
  if (holderId && holderId !== user.id) throw new RowError("another user has it");
  if (holderId) planning.present(part.kind);
  else if (!founds && !awaits(user, part)) throw new RowError("its user exists without it, and is left unchanged");

  const step = holderId || founds ? null : newStep(planning, user, part, joined, destination!);
  if (part.kind === "membership") joined.push(destination!.id);
  return step;
}

function destinationOf({ staging }: Planning, part: Part<Membership | InvitationEntry>): Destination {
  const { destination, refusal = "its organization is not among those imported" } =
    staging.organization(part.organization) ?? {};
  if (!destination) throw new RowError(refusal);
  return destination;
}

/** The id of the user who has this in the store. */
async function holderOf(
  { store }: Planning,
  user: StagedUser,
  part: Part<Belonging>,
  destination?: Destination,
): Promise<string | undefined> {
  switch (part.kind) {
    case "identity":
      return (await store.getBy(accounts.indexes.by_provider, part.providerId, part.accountId))?.userId;
    case "passkey":
      return (await store.getBy(passkeys.indexes.by_credential, part.credentialID))?.userId;
    case "apiKey":
      return (await store.get(apiKeys, part.key))?.referenceId;
    case "membership":
      return user.state === "present" ? (await store.get(members, destination!.id, user.id))?.userId : undefined;
    case "invitation":
      return (await store.get(invitations, part.id) ??
        await store.getBy(invitations.indexes.pending_by_org, destination!.id, part.email))?.inviterId;
  }
}

function newStep(
  planning: Planning,
  user: StagedUser,
  part: Part<Belonging>,
  joined: string[],
  to: Destination,
): PartStep {
  const { email } = user;
  const unknown = "roles" in part && part.roles.find((role) => !to.roles.includes(role));
  if (unknown) throw new RowError(`the organization has no role ${unknown}`);
  switch (part.kind) {
    case "identity":
      return identityStep(part, email);
    case "passkey":
      return passkeyStep(part, email);
    case "apiKey":
      return apiKeyStep(part, email, organizationOfKey(planning, email, part, joined));
    case "membership":
      takeRoom(planning, part, to, "members", LIMITS.membersPerOrganization);
      return membershipStep(part, email, to);
    case "invitation":
      requireAcceptableInvitation(planning, user, part);
      takeRoom(planning, part, to, "invitations", LIMITS.pendingInvitationsPerOrganization);
      return invitationStep(part, to.id);
  }
}

function requireAcceptableInvitation(
  { staging }: Planning,
  inviter: StagedUser,
  invitation: Part<InvitationEntry>,
): void {
  const rolesOf = (user?: StagedUser): string[] =>
    (user ? staging.partsOf(user.id) : [])
      .flatMap((part) => part.kind === "membership" && part.organization === invitation.organization ? part.roles : []);
  const ranks = invitation.roles.includes("owner") ? ["owner"] : ["owner", "admin"];
  if (inviter.disabled || !rolesOf(inviter).some((role) => ranks.includes(role))) {
    throw new RowError("its inviter could not send it here, so it could not be accepted");
  }
  // Left open, it would let them back in after a removal.
  if (rolesOf(staging.userByEmail(invitation.email)).length > 0) {
    throw new RowError("the person invited is a member already");
  }
}

function takeRoom(
  planning: Planning,
  part: Part<Membership | InvitationEntry>,
  to: Destination,
  what: "members" | "invitations",
  limit: number,
): void {
  if (to[what] >= limit) throw new RowError(`the limit is ${limit} ${what} in an organization`);
  planning.staging.countIn(part.organization, what);
}

/** A key here acts in one organization: the one that its metadata names, or else its owner's only one. */
function organizationOfKey(
  { staging }: Planning,
  email: string,
  key: Part<ApiKeyEntry>,
  joined: string[],
): string | null {
  const named = key.metadata.orgId ?? key.metadata.organizationId;
  const [orgId, another] = named ? joined.filter((id) => id === named) : joined;
  if (orgId && !another) return orgId;
  const consequence = "it identifies its owner, but has no permissions until they set its metadata.orgId";
  staging.report(key.place, "note", email, `the API key belongs to no one organization: ${consequence}`);
  return null;
}
