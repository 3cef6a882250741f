import { requireUser, users } from "../../../lib/users/resources/users.ts";
import { listUsers, type UserView } from "../../../lib/users/users.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, Facts, LinkButton, Person, RowLink, Time } from "../components/elements.tsx";
import { Actions } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { noMatch, Search, searchedFor } from "../components/search.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { operator } from "../kit/guards.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { nameOf } from "../kit/wording.ts";
import { OPERATOR, withQuery } from "../paths.ts";
import { CHANGES, type UserChange } from "./user_changes.ts";
import { countOf } from "../../../kv/counts.ts";

const PATH = `${OPERATOR}/users`;

export function operatorUserPages(app: App): void {
  definePage(app, PATH, operator, async (context) => {
    const page = await searchedFor(context, (query) => listUsers(context.call, query));
    const total = context.query.q ? null : await countOf(context.call.instance.store, users);
    return (
      <ConsolePage title="Users" lead="Every account on the platform.">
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
            actions={({ id, email }) => <RowLink href={`${PATH}/${id}`} on={email}>Manage</RowLink>}
            empty={noMatch("user")}
          />
        )}
      </ConsolePage>
    );
  });

  definePage(app, `${PATH}/:id`, operator, async ({ call, params }) => {
    const user = await requireUser(call.instance.store, params.id);
    const offered = [
      user.disabled ? "enable" : "disable",
      ...(user.twoFactorEnabled ? ["reset-two-factor"] as const : []),
      user.role === "user" ? "promote" : "demote",
      "delete",
    ] as const;
    return (
      <ConsolePage
        title={nameOf(user)}
        actions={<LinkButton href={withQuery(`${OPERATOR}/audit`, { user: user.id })}>See events</LinkButton>}
        narrow
      >
        <Panel>
          <Facts
            of={{
              "Email address": user.email,
              "Standing": <UserStatus {...user} />,
              "Two-factor": user.twoFactorEnabled ? "On" : "Off",
              "User ID": <code>{user.id}</code>,
              "Created": <Time at={user.createdAt} />,
            }}
          />
        </Panel>
        {user.id === call.caller.user.id
          ? (
            <Panel
              title="This is you"
              lead="So that you do not lock yourself out, ask another operator to change your standing."
            />
          )
          : (
            <Panel title="Change their standing" lead="Each of these asks before it acts.">
              <Actions>
                {offered.map((change) => (
                  <LinkButton key={change} href={`${PATH}/${user.id}/${change}`}>{CHANGES[change].button}</LinkButton>
                ))}
              </Actions>
            </Panel>
          )}
      </ConsolePage>
    );
  });

  for (const [change, { button, effect, result, harmless, act }] of Object.entries<UserChange>(CHANGES)) {
    defineConfirmation(app, `${PATH}/:id/${change}`, operator, async ({ call, params }) => {
      const { id, email } = await requireUser(call.instance.store, params.id);
      return {
        title: `${button}?`,
        consequence: (
          <>
            <strong>{email}</strong> {effect}
          </>
        ),
        button,
        harmless,
        back: `${PATH}/${id}`,
        ...(change === "delete" && { mustType: email, after: PATH }),
        act: () => act(call, id),
        notice: `${email} ${result}.`,
      };
    });
  }
}

function UserStatus({ disabled, role, emailVerified }: Pick<UserView, "disabled" | "role" | "emailVerified">): Html {
  return (
    <span class="chips">
      {disabled ? <Badge tone="bad">Disabled</Badge> : <Badge tone="good">Active</Badge>}
      {!emailVerified && <Badge tone="warn">Not verified</Badge>}
      {role === "platform-admin" && <Badge tone="accent">Platform admin</Badge>}
    </span>
  );
}
