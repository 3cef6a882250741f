/** Our records as Better Auth shows them, without the fields that are the service's own. */
import type { Reader } from "../../../kv/reader.ts";
import { ref } from "../../../kv/table.ts";
import type { Invitation } from "../../organizations/resources/invitations.ts";
import type { Member } from "../../organizations/resources/members.ts";
import type { Organization } from "../../organizations/resources/organizations.ts";
import { type User, users } from "../../users/resources/users.ts";

export function organizationShape({ id, name, slug, logo = null, metadata = null, createdAt }: Organization): object {
  return { id, name, slug, logo, metadata, createdAt };
}

/** The routes that write metadata answer with it as an object, and the others as JSON text. */
export function writtenOrganizationShape(organization: Organization): object {
  return {
    ...organizationShape(organization),
    metadata: organization.metadata ? JSON.parse(organization.metadata) : undefined,
  };
}

export function memberShape({ id, organizationId, userId, role, createdAt }: Member, user?: User): object {
  const person = user && { id: user.id, name: user.name, email: user.email, image: user.image ?? null };
  return { id, organizationId, userId, role, createdAt, user: person };
}

/** A deleted user's memberships are left out, until a job removes them. */
export async function membersWithUsers(reader: Reader, rows: Member[]): Promise<object[]> {
  const people = await reader.getMany(rows.map(({ userId }) => ref(users, userId)));
  return people.flatMap((user, i) => user ? [memberShape(rows[i], user)] : []);
}

export function invitationShape(
  { id, organizationId, email, role, status, inviterId, expiresAt, createdAt }: Invitation,
): object {
  return { id, organizationId, email, role, status, inviterId, expiresAt, createdAt };
}
