/** One user, with all that an operator needs to help them. */
import { z } from "zod";
import { ApiError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { removePasskey } from "../../../lib/helpdesk/revocation.ts";
import { findUser, listUserPasskeys, type UserDetails } from "../../../lib/helpdesk/user_details.ts";
import { updateUser } from "../../../lib/helpdesk/user_records.ts";
import { PASSKEYS_PER_USER } from "../../../lib/sign_in/passkeys.ts";
import { SOCIAL_NAMES } from "../../../lib/sso/social_providers.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, type ButtonKind, Facts, LinkButton, Time } from "../components/elements.tsx";
import { Actions, Field, Form, Submit } from "../components/form.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { optional, pageAskedFor } from "../kit/forms.ts";
import { operator } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html } from "../kit/page_context.ts";
import { nameOf } from "../kit/wording.ts";
import { OPERATOR, withQuery } from "../paths.ts";
import { CHANGES, type UserChange } from "./user_changes.ts";
import { HOLDINGS, passkeyName, USERS } from "./user_holdings.tsx";

const PATH = `${USERS}/:id`;

/** Of each list, on the user's own page. */
const FIRST_FEW = 5;

const METHODS: Record<string, string> = { link: "Emailed link", password: "Password", passkey: "Passkey" };

export function userSupportPages(app: App): void {
  overviewPage(app);
  holdingPages(app);
  editPage(app);
  confirmations(app);
}

function overviewPage(app: App): void {
  definePage(app, PATH, operator, async ({ call, params }) => {
    const user = await findUser(call, params.id);
    const here = `${USERS}/${user.id}`;
    const sections = await Promise.all(
      Object.entries(HOLDINGS).map(async ([below, { title, revoke, load }]) => {
        const { count, more, list } = await load(call, user.id, { limit: FIRST_FEW }, false);
        return (
          <section key={below} class="holding" aria-label={title}>
            <header>
              <h2>{title}</h2>
              {more && <LinkButton href={`${here}/${below}`} kind="quiet">Show all</LinkButton>}
              {revoke && count > 0 && (
                <LinkButton href={`${here}/${revoke}`} kind="quiet danger">{CHANGES[revoke].button}</LinkButton>
              )}
            </header>
            {count > 0 || more ? list : <p class="muted">None.</p>}
          </section>
        );
      }),
    );
    return (
      <ConsolePage
        title={nameOf(user)}
        actions={
          <>
            <LinkButton href={withQuery(`${OPERATOR}/audit`, { user: user.id })}>See events</LinkButton>
            <LinkButton href={`${here}/edit`}>Edit name or address</LinkButton>
          </>
        }
      >
        <Panel>
          <Facts
            of={{
              "Email address": user.email,
              "Status": <UserStatus {...user} />,
              "Last sign-in": <Time at={user.lastSignInAt} />,
              "Signs in by": user.signInMethods.map((method) => METHODS[method] ?? method).join(", "),
              "Two-factor": user.twoFactorEnabled ? "On" : "Off",
              "User ID": <code>{user.id}</code>,
              "Created": <Time at={user.createdAt} />,
            }}
          />
        </Panel>
        {sections}
        {user.id === call.caller.user.id
          ? (
            <Panel
              title="This is you"
              lead="So that you do not lock yourself out, ask another operator to change your standing."
            />
          )
          : <Standing {...user} />}
      </ConsolePage>
    );
  });
}

function Standing({ id, disabled, twoFactorEnabled, signInMethods, role }: UserDetails): Html {
  const offered = [
    disabled ? "enable" : "disable",
    ...(signInMethods.includes("password") ? ["remove-password"] as const : []),
    ...(SOCIAL_NAMES.some((name) => signInMethods.includes(name)) ? ["unlink-accounts"] as const : []),
    ...(twoFactorEnabled ? ["reset-two-factor"] as const : []),
    role === "user" ? "promote" : "demote",
    "delete",
  ] as const;
  return (
    <Panel title="Change their standing" lead="Each of these asks before it acts.">
      <Actions>
        {offered.map((change) => (
          <LinkButton key={change} href={`${USERS}/${id}/${change}`} kind={kindOf(change)}>
            {CHANGES[change].button}
          </LinkButton>
        ))}
      </Actions>
    </Panel>
  );
}

function kindOf(change: keyof typeof CHANGES): ButtonKind {
  if (change === "delete") return "danger";
  return change === "enable" || change === "promote" ? "plain" : "plain danger";
}

function holdingPages(app: App): void {
  for (const [below, { title, load }] of Object.entries(HOLDINGS)) {
    definePage(app, `${PATH}/${below}`, operator, async (context) => {
      const user = await findUser(context.call, context.params.id);
      return (
        <ConsolePage
          title={title}
          lead={
            <>
              Of <a href={`${USERS}/${user.id}`}>{nameOf(user)}</a>.
            </>
          }
        >
          {(await load(context.call, user.id, pageAskedFor(context), true)).list}
        </ConsolePage>
      );
    });
  }
}

function editPage(app: App): void {
  const page = definePage(app, `${PATH}/edit`, operator, async ({ call, params }) => {
    const { id, name, email } = await findUser(call, params.id);
    return (
      <ConsolePage title="Edit name or address" lead="First make sure that it is they who asked." narrow>
        <Panel>
          <Form intent="save">
            <Field name="name" label="Name" value={name} autocomplete="off" optional />
            <Field
              name="email"
              label="Email address"
              type="email"
              value={email}
              autocomplete="off"
              hint="Whoever reads a new address can sign in as this user. It gets a link to verify it, and the old one is told."
            />
            <Actions cancel={`${USERS}/${id}`}>
              <Submit>Save</Submit>
            </Actions>
          </Form>
        </Panel>
      </ConsolePage>
    );
  });

  page.on("save", z.object({ name: optional(fields.displayName), email: fields.email }), async (context, input) => {
    const { id, email } = await updateUser(context.call, context.params.id, input);
    return await done(context, `${USERS}/${id}`, `${email} is saved.`);
  });
}

function confirmations(app: App): void {
  for (const [change, { button, effect, result, harmless, act }] of Object.entries<UserChange>(CHANGES)) {
    defineConfirmation(app, `${PATH}/${change}`, operator, async ({ call, params }) => {
      const { id, email } = await findUser(call, params.id);
      return {
        title: `${button}?`,
        consequence: (
          <>
            <strong>{email}</strong> {effect}
          </>
        ),
        button,
        harmless,
        back: `${USERS}/${id}`,
        ...(change === "delete" && { mustType: email, after: USERS }),
        act: () => act(call, id),
        notice: `${email} ${result}.`,
      };
    });
  }

  defineConfirmation(app, `${PATH}/passkeys/:passkeyId/remove`, operator, async ({ call, params }) => {
    const { data } = await listUserPasskeys(call, params.id, { limit: PASSKEYS_PER_USER });
    const passkey = data.find(({ id }) => id === params.passkeyId);
    if (!passkey) throw new ApiError("NOT_FOUND", "This user has no such passkey");
    return {
      title: "Remove this passkey?",
      consequence: (
        <>
          <strong>{passkeyName(passkey)}</strong>{" "}
          will no longer sign them in. If it was stolen, sign them out everywhere too.
        </>
      ),
      button: "Remove passkey",
      back: `${USERS}/${params.id}`,
      act: () => removePasskey(call, params.id, passkey.id),
      notice: "The passkey is removed.",
    };
  });
}

export function UserStatus(
  { disabled, role, emailVerified }: Pick<UserDetails, "disabled" | "role" | "emailVerified">,
): Html {
  return (
    <span class="chips">
      {disabled ? <Badge tone="bad">Disabled</Badge> : <Badge tone="good">Active</Badge>}
      {!emailVerified && <Badge tone="warn">Not verified</Badge>}
      {role === "platform-admin" && <Badge tone="accent">Platform admin</Badge>}
    </span>
  );
}
