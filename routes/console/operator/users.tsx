import { z } from "zod";
import { countOf } from "../../../kv/counts.ts";
import * as fields from "../../../lib/core/fields.ts";
import { createUser } from "../../../lib/helpdesk/user_records.ts";
import { users } from "../../../lib/users/resources/users.ts";
import { listUsers } from "../../../lib/users/users.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { LinkButton, Person, RowLink, Time } from "../components/elements.tsx";
import { Actions, Field, Form, Submit } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { noMatch, Search, searchedFor } from "../components/search.tsx";
import { optional } from "../kit/forms.ts";
import { operator } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { OPERATOR } from "../paths.ts";
import { USERS } from "./user_holdings.tsx";
import { UserStatus } from "./user_support.tsx";

const NEW_USER = `${OPERATOR}/new-user`;

export function operatorUserPages(app: App): void {
  definePage(app, USERS, operator, async (context) => {
    const page = await searchedFor(context, (query) => listUsers(context.call, query));
    const total = context.query.q ? null : await countOf(context.call.instance.store, users);
    return (
      <ConsolePage
        title="Users"
        lead="Every account, in any organization or none."
        actions={<LinkButton href={NEW_USER} kind="primary">New user</LinkButton>}
      >
        <Search label="Name or email address" />
        {page && (
          <List
            page={page}
            total={total}
            columns={{
              User: (user) => <Person {...user} />,
              Status: (user) => <UserStatus {...user} />,
              Created: ({ createdAt }) => <Time at={createdAt} to="day" />,
            }}
            actions={({ id, email }) => <RowLink href={`${USERS}/${id}`} on={email}>Manage</RowLink>}
            empty={noMatch("user")}
          />
        )}
      </ConsolePage>
    );
  });

  const page = definePage(
    app,
    NEW_USER,
    operator,
    () => (
      <ConsolePage
        title="New user"
        lead="They have no password, and sign in by emailed link. Nothing is mailed now."
        narrow
      >
        <Panel>
          <Form intent="create">
            <Field name="email" label="Email address" type="email" autocomplete="off" autofocus />
            <Field name="name" label="Name" autocomplete="off" hint="Optional." optional />
            <Actions cancel={USERS}>
              <Submit>Create user</Submit>
            </Actions>
          </Form>
        </Panel>
      </ConsolePage>
    ),
  );

  page.on("create", z.object({ email: fields.email, name: optional(fields.displayName) }), async (context, input) => {
    const { id, email } = await createUser(context.call, input);
    return await done(context, `${USERS}/${id}`, `${email} has an account.`);
  });
}
