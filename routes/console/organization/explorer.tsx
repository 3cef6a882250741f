/** Shows whether a member has a permission, and the rule that decided it. */
import { z } from "zod";
import { explainAccess } from "../../../lib/access/explain.ts";
import * as fields from "../../../lib/core/fields.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { LinkButton } from "../components/elements.tsx";
import { Field, Form, Select, Submit } from "../components/form.tsx";
import { Empty } from "../components/list.tsx";
import { mayChange, maySee, ranked } from "../kit/guards.ts";
import { definePage, lookUp } from "../kit/page.tsx";
import { ORGANIZATION, organizationPath, withQuery } from "../paths.ts";
import { AccessFacts, Ladder, Verdict } from "./explanation.tsx";
import { memberField, memberIdOf } from "./member_field.tsx";
import { namedPermissions } from "./role_names.ts";

const question = z.object({
  email: fields.email,
  permission: fields.concretePermission.regex(/^[^,]*$/, "check one permission at a time"),
});

export function explorerPage(app: App): void {
  definePage(app, `${ORGANIZATION}/explorer`, ranked("member"), async (context) => {
    const { call, organization, query } = context;
    const isAdmin = maySee(call.caller, "admin");
    const own = call.caller.user.email;
    const answer = query.permission !== undefined && await lookUp(context, question, async ({ email, permission }) => ({
      email,
      permission,
      ...await explainAccess(call, { orgId: organization.id, userId: await memberIdOf(context, email), permission }),
    }));
    const override = answer && mayChange(call.caller, "owner") && ["role", "no-match"].includes(answer.reason) &&
      { email: answer.email, permission: answer.permission, effect: answer.allowed ? "deny" : "grant" };

    return (
      <ConsolePage
        title="Access explorer"
        lead="See the decision that an app gets right now, and the rule that makes it."
      >
        <Panel>
          <Form layout="row">
            {isAdmin ? await memberField(context) : <Select name="email" label="Member" options={[[own, own]]} />}
            <Field
              name="permission"
              label="Permission"
              placeholder="billing:read"
              suggestions={isAdmin ? namedPermissions(organization).filter((name) => !name.endsWith("*")) : undefined}
              autocomplete="off"
              autofocus={!answer && !!query.email}
              verbatim
            />
            <Submit>Check</Submit>
          </Form>
        </Panel>
        {answer
          ? (
            <>
              <Verdict {...answer}>
                {override && (
                  <LinkButton href={withQuery(organizationPath(organization.id, "/grants/new"), override)}>
                    {answer.allowed ? "Deny it" : "Grant it"}
                  </LinkButton>
                )}
              </Verdict>
              <div class="columns">
                <Ladder {...answer} />
                <AccessFacts {...answer} />
              </div>
            </>
          )
          : (
            <Panel>
              <Empty
                icon="search"
                title="Who can do what, and why?"
                text="Choose a member and name a permission. Checking changes nothing."
              />
            </Panel>
          )}
      </ConsolePage>
    );
  });
}
