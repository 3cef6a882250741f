/** Tells a user who wants to go what keeps them. The rule itself is in owners.ts. */
import type { Reader } from "../../kv/reader.ts";
import { ApiError } from "../core/errors.ts";
import type { User } from "../users/resources/users.ts";
import { otherOwner } from "./owners.ts";
import { members } from "./resources/members.ts";
import { type Organization, organizations } from "./resources/organizations.ts";

const MAX_NAMED = 10;

/** The first few in which nobody else who can sign in is an owner. */
export async function organizationsNeedingAnOwner(reader: Reader, user: User): Promise<Organization[]> {
  const needy: Organization[] = [];
  for await (const member of reader.walk(members.indexes.owners_by_user, { prefix: [user.id] })) {
    const [organization, heir] = await Promise.all([
      reader.get(organizations, member.organizationId),
      otherOwner(reader, member.organizationId, user.id),
    ]);
    if (organization && (!heir || heir.disabled)) needy.push(organization);
    if (needy.length === MAX_NAMED) break;
  }
  return needy;
}

export async function requireNotLastOwner(reader: Reader, user: User): Promise<void> {
  const names = (await organizationsNeedingAnOwner(reader, user)).map(({ name, slug }) => `${name} (${slug})`);
  if (names.length === 0) return;
  throw new ApiError("LAST_OWNER", `First name another owner of ${names.join(", ")}, or delete what is not needed`);
}
