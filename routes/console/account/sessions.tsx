import { findSession, listSessions, revokeSession } from "../../../lib/users/sessions.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage } from "../components/console_page.tsx";
import { Badge, Item, LinkButton, RowLink, Time } from "../components/elements.tsx";
import { Icon } from "../components/icon.tsx";
import { List } from "../components/list.tsx";
import { askAuth } from "../kit/auth.ts";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { pageAskedFor } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { definePage } from "../kit/page.tsx";
import { describeDevice } from "../kit/wording.ts";
import { ACCOUNT } from "../paths.ts";

const PATH = `${ACCOUNT}/sessions`;

export function sessionPages(app: App): void {
  definePage(app, PATH, signedIn, async (context) => (
    <ConsolePage
      title="Sessions"
      lead="The browsers and command lines that are signed in as you. Revoke any that you do not know."
      actions={<LinkButton href={`${PATH}/revoke-others`} kind="plain danger">Revoke all others</LinkButton>}
    >
      <List
        page={await listSessions(context.call, pageAskedFor(context))}
        columns={{
          "Device": ({ kind, userAgent, current }) => (
            <Item
              picture={<Icon name={kind === "cli" ? "terminal" : "monitor"} />}
              detail={kind === "cli" ? "CLI login" : "Browser"}
            >
              {describeDevice(userAgent)} {current && <Badge tone="accent">This device</Badge>}
            </Item>
          ),
          "Address": ({ ipAddress }) => ipAddress ?? "Unknown",
          "Signed in": ({ createdAt }) => <Time at={createdAt} />,
          "Expires": ({ expiresAt }) => <Time at={expiresAt} to="day" />,
        }}
        actions={({ id, current, userAgent }) =>
          !current && <RowLink href={`${PATH}/revoke/${id}`} on={describeDevice(userAgent)} danger>Revoke</RowLink>}
        empty={{
          icon: "monitor",
          title: "No sessions",
          text: "Browsers and CLI logins appear here when they sign in.",
        }}
      />
    </ConsolePage>
  ));

  defineConfirmation(app, `${PATH}/revoke/:id`, signedIn, async ({ call, params }) => {
    const { id, kind, userAgent, createdAt } = await findSession(call, params.id);
    return {
      title: "Revoke this session?",
      consequence: (
        <>
          <strong>{describeDevice(userAgent)}</strong>, a {kind === "cli" ? "command line" : "browser"}{" "}
          that signed in on <Time at={createdAt} />, is signed out at once.
        </>
      ),
      button: "Revoke session",
      back: PATH,
      act: () => revokeSession(call, id),
      notice: "The session is revoked.",
    };
  });

  defineConfirmation(app, `${PATH}/revoke-others`, signedIn, (context) => ({
    title: "Revoke all other sessions?",
    consequence:
      "Every other browser and every CLI login is signed out at once, and apps lose their tokens. API keys go on working.",
    button: "Revoke all others",
    back: PATH,
    act: () => askAuth(context, "POST /revoke-other-sessions"),
    notice: "Only this browser is signed in now.",
  }));
}
