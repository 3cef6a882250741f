import type { TestReport } from "../../../lib/sign_in/federated/sso.ts";
import { SignInRefusal } from "../../../lib/sso/refusals.ts";
import { CardPage } from "../components/card_page.tsx";
import { Codes, Facts, LinkButton, Muted } from "../components/elements.tsx";
import { Banner } from "../components/messages.tsx";
import type { Html } from "../kit/page_context.ts";
import { sentence } from "../kit/wording.ts";
import { connectionPath } from "../paths.ts";

export function TestResult({ connection, assertion, groupRoles, refusal }: TestReport): Html {
  const none = <Muted>None</Muted>;
  return (
    <CardPage
      title={refusal ? "The test failed" : "The test passed"}
      icon={refusal ? "alert" : "check"}
      lead={refusal ? sentence(refusal.message) : "This person could sign in. Nobody was signed in or added."}
    >
      {refusal instanceof SignInRefusal && refusal.detail && <Banner tone="bad">{refusal.detail}</Banner>}
      {assertion && (
        <>
          <Facts
            of={{
              "Subject": <code>{assertion.subject}</code>,
              "Address": assertion.email ?? none,
              "Name": assertion.name || none,
              "Roles from groups": assertion.groups ? <Codes items={groupRoles} /> : "Too many groups were held back",
            }}
          />
          <h2>What arrived</h2>
          <div class="stack">
            {assertion.arrived.map(([name, value]) => (
              <p key={name}>
                <code>{name}</code>
                <br />
                {value}
              </p>
            ))}
          </div>
        </>
      )}
      <LinkButton href={connectionPath(connection.orgId, connection.id)} kind="primary">
        Back to the connection
      </LinkButton>
    </CardPage>
  );
}
