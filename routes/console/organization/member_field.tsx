/** Choosing a member, by address. */
import { fieldError } from "../../../lib/core/errors.ts";
import { userIdOf } from "../../../lib/organizations/directory.ts";
import { listMembers } from "../../../lib/organizations/members.ts";
import { Field, Select } from "../components/form.tsx";
import type { OrganizationPageContext } from "../kit/guards.ts";
import type { Html } from "../kit/page_context.ts";
import { ASSETS } from "../assets.ts";

const MENU_LENGTH = 25;

/** A menu while all members fit in one; after that, a field that searches, and takes an address without the script. */
export async function memberField({ call, organization, query }: OrganizationPageContext): Promise<Html> {
  const { data, cursor } = await listMembers(call, organization.id, { limit: MENU_LENGTH });
  if (cursor) {
    return (
      <div class="picker" data-members={`/api/nno/organizations/${organization.id}/members`}>
        <Field
          name="email"
          label="Member"
          placeholder="Name or email address"
          value={query.email}
          autocomplete="off"
          verbatim
        />
        <div class="matches" aria-live="polite" />
        <script type="module" src={ASSETS.memberPicker.path} />
      </div>
    );
  }
  const options = data.map(({ name, email }): [string, string] => [email, name ? `${name} (${email})` : email])
    .sort((a, b) => a[1].localeCompare(b[1]));
  return <Select name="email" label="Member" options={[["", "Choose a member"], ...options]} value={query.email} />;
}

export async function memberIdOf({ call, organization }: OrganizationPageContext, email: string): Promise<string> {
  const userId = await userIdOf(call, email, organization.id);
  if (!userId) throw fieldError("NOT_FOUND", "email", "no member has this address");
  return userId;
}
