import { ownLockOut } from "../../../lib/organizations/policy.ts";
import { policyOf } from "../../../lib/organizations/resources/organizations.ts";
import { Panel } from "../components/console_page.tsx";
import { Badge, Facts, LinkButton } from "../components/elements.tsx";
import { Actions, Form, Submit } from "../components/form.tsx";
import { mayChange, type OrganizationPageContext } from "../kit/guards.ts";
import { type Html, usePageContext } from "../kit/page_context.ts";
import { TWO_FACTOR, withQuery } from "../paths.ts";

export function PolicyPanel(): Html {
  const { call: { caller }, organization } = usePageContext<OrganizationPageContext>();
  const { requireMfa } = policyOf(organization);
  const lead = "When a second factor is required, a member who signs in without a code or a passkey has no access " +
    "here until they set one up. Existing API keys keep working." +
    (organization.orgType === "nno-operator" ? " This also binds every platform admin." : "");
  return (
    <Panel title="Sign-in policy" lead={lead}>
      <Facts of={{ "Second factor": requireMfa ? <Badge tone="good">Required</Badge> : <Badge>Optional</Badge> }} />
      {mayChange(caller, "owner") && <SecondFactorSwitch on={requireMfa} />}
    </Panel>
  );
}

function SecondFactorSwitch({ on }: { on: boolean }): Html {
  const { call: { caller }, organization, here } = usePageContext<OrganizationPageContext>();
  if (!on && ownLockOut(caller, organization, caller.member, { requireMfa: true, requireSso: false })) {
    const hasCodes = caller.user.twoFactorEnabled;
    return (
      <Form intent="sign-out" action={withQuery("/sign-out", { next: here })}>
        <p>You signed in without a second factor, so requiring one now would lock you out.</p>
        <Actions>
          {hasCodes
            ? <Submit kind="plain">Sign in again with your code</Submit>
            : <LinkButton href={withQuery(TWO_FACTOR, { next: here })}>Set up yours first</LinkButton>}
        </Actions>
      </Form>
    );
  }
  return (
    <Form intent="policy" hidden={{ requireMfa: String(!on) }}>
      <Actions>
        <Submit kind="plain">{on ? "Stop requiring it" : "Require a second factor"}</Submit>
      </Actions>
    </Form>
  );
}
