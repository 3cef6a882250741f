import { barToCreation } from "../../../lib/organizations/admission.ts";
import type { UserCaller } from "../../../lib/organizations/user_caller.ts";
import { type Html, usePageContext, type UserPageContext } from "../kit/page_context.ts";
import { NEW_ORGANIZATION, ORGANIZATIONS } from "../paths.ts";
import { Avatar, Item } from "./elements.tsx";
import { ButtonForm } from "./form.tsx";
import { Icon } from "./icon.tsx";

/** The one in the page's address, or else the session's. */
export function openOrganization({ call: { caller }, params }: UserPageContext): UserCaller["organization"] {
  return caller.member || params.orgId ? caller.organization : null;
}

/** Names the organization that is open, at every width, and offers the others. */
export function Switcher(): Html {
  const context = usePageContext<UserPageContext>();
  const { memberships, call, call: { caller } } = context;
  const current = openOrganization(context);
  return (
    <details class="switcher">
      <summary>
        <span class="unseen">Switch organization:</span>
        <Item
          picture={current ? <Avatar name={current.name} square /> : (
            <span class="avatar square">
              <Icon name="building" />
            </span>
          )}
          detail={current?.slug}
        >
          {current?.name ?? "No organization"}
        </Item>
        <Icon name="chevrons" />
      </summary>
      <div>
        {memberships.map(({ id, name }) => (
          <ButtonForm key={id} intent="switch" action={ORGANIZATIONS} hidden={{ orgId: id }} kind="quiet">
            <span>{name}</span>
            {id === caller.credential.orgId && <Icon name="check" />}
          </ButtonForm>
        ))}
        <a href={ORGANIZATIONS}>
          <Icon name="building" />Your organizations
        </a>
        {!barToCreation(call) && (
          <a href={NEW_ORGANIZATION}>
            <Icon name="plus" />New organization
          </a>
        )}
      </div>
    </details>
  );
}
