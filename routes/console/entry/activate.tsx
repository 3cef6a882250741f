/** Where a user approves or denies a CLI's login (RFC 8628 sections 3.3 and 5.4). */
import { z } from "zod";
import { ApiError } from "../../../lib/core/errors.ts";
import { decideDeviceRequest, describeDeviceRequest, type DeviceRequest } from "../../../lib/oauth/device_approval.ts";
import type { UserCaller } from "../../../lib/organizations/user_caller.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Facts, LinkButton, Muted, Time } from "../components/elements.tsx";
import { Actions, Field, Form, Submit } from "../components/form.tsx";
import { Banner } from "../components/messages.tsx";
import { OtherAccount } from "../components/other_account.tsx";
import { NO_FIELDS, oneTimeCode, parseForm } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { definePage, lookUp } from "../kit/page.tsx";
import { type Html, usePageContext, type UserPageContext } from "../kit/page_context.ts";
import { describeDevice } from "../kit/wording.ts";
import { ACCOUNT, ACTIVATE, ORGANIZATIONS, withQuery } from "../paths.ts";

const codeForm = z.object({ user_code: oneTimeCode });

export function activatePage(app: App): void {
  const page = definePage(app, ACTIVATE, signedIn, async (context) => {
    // The code is in the URL of the form that was refused, and is shown in a field below.
    context.refusal?.fields.push("user_code");
    // After a refusal for the code itself, looking again would count as a second guess.
    const request = context.query.user_code !== undefined && !context.refusal?.error.details.issues &&
      await lookUp(context, codeForm, ({ user_code }) => describeDeviceRequest(context.call, user_code));
    return request ? <Approval request={request} /> : (
      <CardPage
        title="Connect a device"
        icon="terminal"
        lead="Enter the code that your terminal shows."
        footer={<OtherAccount />}
      >
        <Form>
          <Field name="user_code" label="Code" placeholder="XXXX-XXXX" autocomplete="off" large verbatim autofocus />
          <Submit>Continue</Submit>
        </Form>
      </CardPage>
    );
  });

  page.on("approve", NO_FIELDS, async ({ call, form, query }) => {
    if (form.grantee !== grantee(call.caller)) {
      throw new ApiError("CONFLICT", "Your account or organization has changed since this page opened; check it again");
    }
    await decideDeviceRequest(call, parseForm(codeForm, query).user_code, "approved");
    return (
      <CardPage title="Device connected" icon="check" lead="You can close this page and return to your terminal.">
        <LinkButton href={`${ACCOUNT}/sessions`}>See your sessions</LinkButton>
      </CardPage>
    );
  });

  page.on("deny", NO_FIELDS, async ({ call, query }) => {
    await decideDeviceRequest(call, parseForm(codeForm, query).user_code, "denied");
    return <CardPage title="Request denied" icon="cross" lead="That device got no access. You can close this page." />;
  });
}

/** What the page said would be granted. Another tab can change it before the click. */
function grantee({ user, member }: UserCaller): string {
  return `${user.id} ${member?.organizationId ?? ""}`;
}

function Approval({ request }: { request: DeviceRequest }): Html {
  const { call: { caller, client }, here } = usePageContext<UserPageContext>();
  const { userCode, clientId, ipAddress, userAgent, createdAt } = request;
  const organization = caller.member ? caller.organization?.name : <Muted>None</Muted>;
  return (
    <CardPage
      title="Approve this login?"
      lead="Check that your terminal shows this same code."
      footer={<OtherAccount />}
    >
      <p class="user-code">{userCode}</p>
      <Facts
        of={{
          "Client": <code>{clientId}</code>,
          "Requested from": (
            <>
              {ipAddress ?? "An unknown address"}
              <small>{describeDevice(userAgent)}</small>
            </>
          ),
          "Requested at": <Time at={createdAt} />,
          "Account": caller.user.email,
          "Organization": (
            <>
              {organization} <a href={withQuery(ORGANIZATIONS, { next: here })}>Change</a>
            </>
          ),
        }}
      />
      <Banner tone="warn">
        {ipAddress !== client.ipAddress && "The request came from another address than this browser's. "}
        Approve only a login that you began yourself: it can act as you. If someone sent you this code, deny it.
      </Banner>
      <Form intent="approve" hidden={{ grantee: grantee(caller) }}>
        <Actions>
          <Submit kind="plain" instead="deny">Deny</Submit>
          <Submit>Approve</Submit>
        </Actions>
      </Form>
    </CardPage>
  );
}
