import type { Page } from "../../../kv/reader.ts";
import type { AuthorizationRequest } from "../../../lib/openid/authorization_request.ts";
import type { Scope } from "../../../lib/openid/scopes.ts";
import type { Membership } from "../../../lib/organizations/memberships.ts";
import type { Organization } from "../../../lib/organizations/resources/organizations.ts";
import { CardPage } from "../components/card_page.tsx";
import { Avatar, Facts, Item } from "../components/elements.tsx";
import { Actions, Form, Submit } from "../components/form.tsx";
import { Icon } from "../components/icon.tsx";
import { OtherAccount } from "../components/other_account.tsx";
import { type Html, usePageContext, type UserPageContext } from "../kit/page_context.ts";
import { AUTHORIZE, withQuery } from "../paths.ts";

const WHAT_IT_GETS: Record<Scope, string> = {
  openid: "Know that it is you",
  profile: "See your name and picture",
  email: "See your email address",
  organization: "See the organization that you sign in to, with your roles and permissions there",
  offline_access: "Keep this access after you sign out here",
};

/** The request as a path, without what has been read and is no longer needed. */
export function addressOf(
  { app, redirectUri, parameters }: AuthorizationRequest,
  more: Record<string, string | undefined> = {},
): string {
  return withQuery(AUTHORIZE, { client_id: app.clientId, redirect_uri: redirectUri, ...parameters, ...more });
}

export function OrganizationChoice({ request, page }: { request: AuthorizationRequest; page: Page<Membership> }): Html {
  const lead = (
    <>
      Which one do you want to use in <strong>{request.app.name}</strong>?
    </>
  );
  return (
    <CardPage title="Choose an organization" lead={lead} footer={<OtherAccount />}>
      <div class="choices">
        {page.data.map(({ id, name, slug, status }) => (
          <a key={id} href={addressOf(request, { organization: slug })}>
            <Item picture={<Avatar name={name} square />} detail={status === "active" ? slug : `${slug}, suspended`}>
              {name}
            </Item>
          </a>
        ))}
      </div>
      {page.cursor && <a rel="next" href={addressOf(request, { cursor: page.cursor })}>More organizations</a>}
    </CardPage>
  );
}

export function ConsentCard(
  { request, organization }: { request: AuthorizationRequest; organization?: Organization },
): Html {
  const { user } = usePageContext<UserPageContext>().call.caller;
  const { host, protocol } = new URL(request.redirectUri);
  return (
    <CardPage title={`Continue to ${request.app.name}?`} lead="This app will be able to:" footer={<OtherAccount />}>
      <ul class="abilities">
        {request.scopes.map((scope) => (
          <li key={scope}>
            <Icon name="check" />
            {WHAT_IT_GETS[scope]}
          </li>
        ))}
      </ul>
      <Facts
        of={{
          "Account": user.email,
          ...organization && { "Organization": organization.name },
          "Returns to": host || protocol,
        }}
      />
      <Form
        intent="allow"
        action={addressOf(request, { organization: organization?.slug })}
        hidden={{ grantee: user.id }}
      >
        <Actions>
          <Submit kind="plain" instead="deny">Deny</Submit>
          <Submit>Allow</Submit>
        </Actions>
      </Form>
    </CardPage>
  );
}
