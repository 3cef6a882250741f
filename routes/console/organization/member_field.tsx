/** Choosing a member, by address. */
import { fieldError } from "../../../lib/core/errors.ts";
import { userIdOf } from "../../../lib/organizations/directory.ts";
import { listMembers } from "../../../lib/organizations/members.ts";
import { Field, Select } from "../components/form.tsx";
import type { OrganizationPageContext } from "../kit/guards.ts";
import type { Html } from "../kit/page_context.ts";

/** A menu while all members fit in one; after that, the address is typed. */
export async function memberField({ call, organization, query }: OrganizationPageContext): Promise<Html> {
  const { data, cursor } = await listMembers(call, organization.id, { limit: 100 });
  if (cursor) return <Field name="email" label="Member" type="email" placeholder="Email address" value={query.email} />;
  const options = data.map(({ name, email }): [string, string] => [email, name ? `${name} (${email})` : email])
    .sort((a, b) => a[1].localeCompare(b[1]));
  return <Select name="email" label="Member" options={[["", "Choose a member"], ...options]} value={query.email} />;
}

export async function memberIdOf({ call, organization }: OrganizationPageContext, email: string): Promise<string> {
  const userId = await userIdOf(call, email, organization.id);
  if (!userId) throw fieldError("NOT_FOUND", "email", "no member has this address");
  return userId;
}
