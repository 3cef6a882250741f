import { ref } from "../../../kv/table.ts";
import { cleanupRef } from "../../core/cleanup.ts";
import { jsonBytes, LIMITS } from "../../core/limits.ts";
import {
  BUILT_IN_ROLES,
  OPERATOR_SLUG,
  organizations,
  type RoleMapping,
} from "../../organizations/resources/organizations.ts";
import { organizationTallies } from "../../organizations/resources/tallies.ts";
import { randomId } from "../../support/random.ts";
import { awaits } from "../awaited.ts";
import type { Membership, Part } from "../entries.ts";
import { RowError } from "../errors.ts";
import type { Destination, StagedOrganization, StagedUser } from "../staging.ts";
import { organizationStep, type Step } from "../steps.ts";
import type { Planning } from "./planning.ts";
import { beingCleared, newUserStep } from "./users.ts";

/** Settles where its members go. A new one is made together with its first owner, who is written before the others. */
export async function organizationSteps(
  planning: Planning,
  entry: StagedOrganization,
  defaultOwnerId?: string,
): Promise<Step[]> {
  const { staging } = planning;
  try {
    const existing = await existingDestination(planning, entry);
    if (!existing) return found(planning, entry, defaultOwnerId);
    planning.present("organization");
    staging.updateOrganization({ ...entry, destination: existing });
  } catch (error) {
    if (!(error instanceof RowError)) throw error;
    staging.updateOrganization({ ...entry, refusal: error.message });
    if (entry.id) staging.report(entry.place, "refused", entry.slug, error.message);
  }
  return [];
}

/** An organization with an id of its own is never merged into another that has its slug. */
async function existingDestination(planning: Planning, entry: StagedOrganization): Promise<Destination | undefined> {
  const { store, staging } = planning;
  const { id, slug } = entry;
  if (slug === OPERATOR_SLUG) throw new RowError(`the slug ${slug} is kept for the operator organization`);
  const holder = await store.getBy(organizations.indexes.by_slug, slug);
  if (holder && id && holder.id !== id) throw new RowError(`another organization has the slug ${slug}`);
  if (!holder && id) {
    const [other, cleanup] = await store.getMany([ref(organizations, id), cleanupRef(organizations, id)]);
    if (other) throw new RowError("another organization has this id");
    if (cleanup) throw new RowError(beingCleared("organization"));
  }
  if (!holder) return;
  const tally = await store.get(organizationTallies, holder.id);
  return {
    id: holder.id,
    roles: [...BUILT_IN_ROLES, ...holder.roles.map(({ role }) => role)],
    members: tally!.members,
    invitations: tally!.pendingInvitations,
    hasInvitations: tally!.pendingInvitations > 0 ||
      staging.partsIn(entry.ref).some(({ kind }) => kind === "invitation"),
  };
}

function found(planning: Planning, entry: StagedOrganization, defaultOwnerId?: string): Step[] {
  const { staging } = planning;
  const held = new Set<string>();
  let hasInvitations = false;
  let owner: { user: StagedUser; membership: Part<Membership> } | undefined;
  let ofDefaultOwner: Part<Membership> | undefined;
  for (const part of staging.partsIn(entry.ref)) {
    if (held.size <= LIMITS.rolesPerOrganization) { for (const role of part.roles) held.add(role); }
    if (part.kind === "invitation") hasInvitations = true;
    else if (part.roles.includes("owner") && (!owner || owner.user.disabled)) {
      const user = staging.user(part.userId);
      if (user && awaits(user, part) && (!owner || !user.disabled)) owner = { user, membership: part };
    }
    if (part.kind === "membership" && part.userId === defaultOwnerId) ofDefaultOwner = part;
  }
  const ownerId = owner?.user.id ?? defaultOwnerId;
  if (!ownerId) {
    throw new RowError(
      `the organization ${entry.slug} needs an owner, and none is being imported. Name one with --owner`,
    );
  }

  const roles = mappingsOf(planning, entry, held);
  const [id, membership] = [entry.id ?? randomId(), owner?.membership ?? ofDefaultOwner];
  const steps = [organizationStep(entry, { id, ownerId, membership, roles })];
  const founder = staging.user(ownerId);
  if (founder && !founder.state) {
    steps.unshift(newUserStep(founder, staging.partsOf(ownerId)));
    staging.updateUser({ ...founder, state: "founder" });
  }
  const known = [...BUILT_IN_ROLES, ...roles.map(({ role }) => role)];
  const destination = { id, roles: known, members: 1, invitations: 0, hasInvitations, founderId: ownerId };
  staging.updateOrganization({ ...entry, destination });
  return steps;
}

function mappingsOf({ staging }: Planning, entry: StagedOrganization, held: Set<string>): RoleMapping[] {
  const mappings = new Map<string, string[]>();
  for (const { place, role, permissions } of staging.rolesOf(entry.ref)) {
    const earlier = mappings.get(role);
    if (earlier) staging.report(place, "lost", entry.slug, `two roles are named ${role}: it gets what both permit`);
    mappings.set(role, earlier?.filter((permission) => permissions.includes(permission)) ?? permissions);
  }
  const unmapped = [...held].filter((role) => !mappings.has(role) && !BUILT_IN_ROLES.includes(role));
  for (const role of unmapped) mappings.set(role, []);

  const all = Object.fromEntries([...BUILT_IN_ROLES.map((role) => [role, ["*"]]), ...mappings]);
  if (Object.keys(all).length > LIMITS.rolesPerOrganization || jsonBytes(all) > LIMITS.roleBytesPerOrganization) {
    throw new RowError(`the limit is ${LIMITS.rolesPerOrganization} roles in an organization, and 48 KiB for them`);
  }
  if (unmapped.length > 0) {
    staging.report(
      entry.place,
      "note",
      entry.slug,
      `the files give no permissions for the roles ${unmapped.join(", ")}`,
    );
  }
  return [...mappings].map(([role, permissions]) => ({ role, permissions }));
}
