import { findConsent, listConsents, withdrawConsent } from "../../../lib/openid/consents.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage } from "../components/console_page.tsx";
import { Avatar, Codes, Item, RowLink, Time } from "../components/elements.tsx";
import { List } from "../components/list.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { pageAskedFor } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { definePage } from "../kit/page.tsx";
import { ACCOUNT } from "../paths.ts";

const PATH = `${ACCOUNT}/apps`;

export function connectedAppPages(app: App): void {
  definePage(
    app,
    PATH,
    signedIn,
    async (context) => (
      <ConsolePage title="Connected apps" lead="The apps that you have signed in to with this account.">
        <List
          page={await listConsents(context.call, pageAskedFor(context))}
          columns={{
            App: ({ name }) => <Item picture={<Avatar name={name} square />}>{name}</Item>,
            Access: ({ scopes }) => <Codes items={scopes} />,
            Connected: ({ createdAt }) => <Time at={createdAt} to="day" />,
          }}
          actions={({ clientId, name }) => (
            <RowLink href={`${PATH}/disconnect/${clientId}`} on={name} danger>Disconnect</RowLink>
          )}
          empty={{
            icon: "grid",
            title: "No connected apps",
            text: "An app appears here when you first sign in to it.",
          }}
        />
      </ConsolePage>
    ),
  );

  defineConfirmation(app, `${PATH}/disconnect/:id`, signedIn, async ({ call, params }) => {
    const { clientId, name } = await findConsent(call, params.id);
    return {
      title: "Disconnect this app?",
      consequence: (
        <>
          <strong>{name}</strong>{" "}
          loses its access to your account at once. It keeps what it has already learned, and you may stay signed in
          there for a while.
        </>
      ),
      button: "Disconnect app",
      back: PATH,
      act: () => withdrawConsent(call, clientId),
      notice: `${name} is disconnected.`,
    };
  });
}
