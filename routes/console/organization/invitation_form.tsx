/** Invites one address or many, and says what became of each. */
import { z } from "zod";
import { ApiError, fieldError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { createInvitation } from "../../../lib/organizations/invitations.ts";
import { Panel } from "../components/console_page.tsx";
import { Address, Badge } from "../components/elements.tsx";
import { Actions, Choices, Form, ListField, Submit } from "../components/form.tsx";
import { mayChange, type OrganizationPageContext } from "../kit/guards.ts";
import { type Html, usePageContext } from "../kit/page_context.ts";
import { pastedAddresses } from "../kit/pasted_addresses.ts";
import { sentence } from "../kit/wording.ts";
import { chosenRoles, mappingsOf } from "./role_names.ts";

const MAX_ADDRESSES = 100;

export const invitationFields = z.object({
  email: z.string().max(MAX_ADDRESSES * 400).transform(pastedAddresses)
    .refine((all) => all.length > 0, "give at least one address")
    .refine((all) => all.length <= MAX_ADDRESSES, `give at most ${MAX_ADDRESSES} addresses at a time`),
  role: chosenRoles,
});

export interface Result {
  address: string;
  refusal?: ApiError;
}

/** Each address is a change of its own. A refusal that is not about one address ends the run. */
export async function inviteEach(
  { call, organization }: OrganizationPageContext,
  { email: pasted, role: roles }: z.output<typeof invitationFields>,
): Promise<Result[]> {
  const addresses = [...new Set(pasted.map((text) => fields.email.safeParse(text).data ?? text))];
  const results: Result[] = [];
  for (const address of addresses) {
    if (!fields.email.safeParse(address).success) {
      results.push({ address, refusal: fieldError("VALIDATION_ERROR", "email", "not an email address") });
      continue;
    }
    try {
      // A slow mail server would otherwise hold the answer once for every address.
      const options = address === addresses.at(-1) ? {} : { jobPatienceMs: 0 };
      await createInvitation(call, organization.id, { email: address, roles }, options);
      results.push({ address });
    } catch (error) {
      if (!(error instanceof ApiError) || ![409, 429].includes(error.status)) throw error;
      results.push({ address, refusal: error });
    }
  }
  return results;
}

/** Whether it was refused for being a member or invited, which leaves nothing to try again. */
function isSettled({ refusal }: Result): boolean {
  return !refusal || (refusal.status === 409 && refusal.details.issues?.[0].field === "email");
}

export function InvitationForm({ results = [] }: { results?: Result[] }): Html {
  const { call, organization, form } = usePageContext<OrganizationPageContext>();
  const roles = mappingsOf(organization).filter(({ role }) => role !== "owner" || mayChange(call.caller, "owner"));
  const left = results.filter((result) => !isSettled(result)).map(({ address }) => address);
  return (
    <Panel>
      <Form intent="invite">
        <ListField
          name="email"
          label="Email addresses"
          rows={3}
          value={left.join("\n")}
          placeholder="ann@example.com, Bob Ray <bob@example.com>"
          hint={left.length > 0
            ? "These were not invited. Correct them, and send again."
            : `One, or up to ${MAX_ADDRESSES} pasted from a mail or a spreadsheet.`}
        />
        <Choices
          name="role"
          label="Roles"
          type="checkbox"
          options={roles.map(({ role }) => ({ value: role, label: role }))}
          chosen={left.length > 0 ? chosenRoles.parse(form.role) : ["member"]}
          compact
        />
        <Actions>
          <Submit>Send invitations</Submit>
        </Actions>
      </Form>
    </Panel>
  );
}

export function Results({ results }: { results: Result[] }): Html {
  const invited = results.filter(({ refusal }) => !refusal);
  const refused = results.filter(({ refusal }) => refusal);
  return (
    <Panel title={`${invited.length} of ${results.length} invited`}>
      <ul class="results">
        {[...refused, ...invited].map((result) => (
          <li key={result.address}>
            <Address email={result.address} />
            <Verdict {...result} />
          </li>
        ))}
      </ul>
    </Panel>
  );
}

function Verdict(result: Result): Html {
  const { refusal } = result;
  if (!refusal) return <Badge tone="good">Invited</Badge>;
  const reason = sentence(refusal.details.issues?.[0].message ?? refusal.message).replace(/\.$/, "");
  return <Badge tone={isSettled(result) ? undefined : "bad"}>{reason}</Badge>;
}
