import { Choices } from "../../components/form.tsx";
import type { OrganizationPageContext } from "../../kit/guards.ts";
import { type Html, usePageContext } from "../../kit/page_context.ts";
import { describeRole, mappingsOf } from "../role_names.ts";

/** The roles that a provider may give: all but `owner`. */
export function ProviderRoleChoices({ label, chosen }: { label: string; chosen: string[] }): Html {
  const options = mappingsOf(usePageContext<OrganizationPageContext>().organization)
    .filter(({ role }) => role !== "owner")
    .map((mapping) => ({ value: mapping.role, label: mapping.role, detail: describeRole(mapping) }));
  return <Choices name="roles" type="checkbox" {...{ label, options, chosen }} />;
}
