/** Keeps members' roles in line with their seats. Call all of it inside `changeDirectory`. */
import { ref } from "../../kv/table.ts";
import type { Transaction } from "../../kv/transaction.ts";
import { countThatFit, groupMappingsOf, MEMBERS_PER_COMMIT, putInGroups } from "../directory/group_roles.ts";
import { type Member, members } from "../organizations/resources/members.ts";
import { CHECKS_TO_COME } from "./changes.ts";
import { entries, type Entry } from "./resources/entries.ts";
import { type Group, groups } from "./resources/groups.ts";
import { links } from "./resources/links.ts";
import { seats } from "./resources/seats.ts";

export async function givesRoles(tx: Transaction, { orgId, displayName }: Group): Promise<boolean> {
  return (await groupMappingsOf(tx, orgId)).some(({ group }) => group === displayName);
}

/** A mapping that has just been removed may not have reached every member yet. */
export async function mayHaveGivenRoles(tx: Transaction, group: Group, entryIds: string[]): Promise<boolean> {
  if (group.renaming || await givesRoles(tx, group)) return true;
  return (await membersFor(tx, group.orgId, entryIds)).some((one) => one?.groups?.names.includes(group.displayName));
}

/** Looks at every group that gives a role. */
export async function alignEntry(tx: Transaction, { orgId, id }: Pick<Entry, "orgId" | "id">): Promise<void> {
  const [[member], mappings] = await Promise.all([membersFor(tx, orgId, [id]), groupMappingsOf(tx, orgId)]);
  if (!member) return;
  await putNames(tx, member, await seatedIn(tx, id, await groupsNamed(tx, orgId, mappings.map(({ group }) => group))));
}

/** The first of these entries, as many as one commit can align. */
export async function asManyAsFit(tx: Transaction, orgId: string, entryIds: string[]): Promise<string[]> {
  const checks = Math.min(MEMBERS_PER_COMMIT, tx.checksLeft - CHECKS_TO_COME);
  return entryIds.slice(0, countThatFit(await membersFor(tx, orgId, entryIds.slice(0, checks)), checks));
}

/** Looks at this group, and at those that each member is recorded to be in. */
export async function alignWithGroup(tx: Transaction, group: Group, entryIds: string[]): Promise<void> {
  const found = await membersFor(tx, group.orgId, entryIds);
  const namesOf = (member: Member | null): string[] => [group.displayName, ...member?.groups?.names ?? []];
  const known = await groupsNamed(tx, group.orgId, [...new Set(found.flatMap(namesOf))]);
  const names = await Promise.all(
    found.map((member, i) =>
      seatedIn(tx, entryIds[i], known.filter(({ displayName }) => namesOf(member).includes(displayName)))
    ),
  );
  for (const [i, member] of found.entries()) if (member) await putNames(tx, member, names[i]);
}

async function membersFor(tx: Transaction, orgId: string, entryIds: string[]): Promise<(Member | null)[]> {
  const found = await tx.getMany(entryIds.map((id) => ref(links, orgId, id)));
  return await tx.getMany(found.map((link) => link && ref(members, orgId, link.userId)));
}

export async function groupsNamed(tx: Transaction, orgId: string, names: string[]): Promise<Group[]> {
  const found = await Promise.all(names.map((name) => tx.getBy(groups.indexes.by_exact_name, orgId, name)));
  return found.filter((group) => group !== null);
}

/** An inactive entry keeps its seats, and they give nothing. */
async function seatedIn(tx: Transaction, entryId: string, candidates: Group[]): Promise<string[]> {
  const held = await tx.getMany(candidates.map(({ orgId, id }) => ref(seats, orgId, id, entryId)));
  const seated = candidates.filter((_, i) => held[i]);
  const entry = seated.length > 0 ? await tx.get(entries, seated[0].orgId, entryId) : null;
  return entry?.attributes.active ? seated.map(({ displayName }) => displayName) : [];
}

/** A directory that gives someone no role leaves their groups to single sign-on. */
async function putNames(tx: Transaction, member: Member, names: string[]): Promise<void> {
  const mappings = await groupMappingsOf(tx, member.organizationId);
  if (member.groups?.source === "scim" || mappings.some(({ group }) => names.includes(group))) {
    await putInGroups(tx, member, "scim", names);
  }
}
