import { z } from "zod";
import { ApiError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { sessionIsFresh } from "../../../lib/users/sign_in_methods.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Item, RowLink, Time } from "../components/elements.tsx";
import { Field, Submit } from "../components/form.tsx";
import { Icon } from "../components/icon.tsx";
import { List } from "../components/list.tsx";
import { PasskeyForm, postedCredential } from "../components/passkey_form.tsx";
import { SignInAgain } from "../components/sign_in_again.tsx";
import { askAuth } from "../kit/auth.ts";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { destinationOr } from "../kit/destinations.ts";
import { signedIn } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html, UserPageContext } from "../kit/page_context.ts";
import { describeDevice } from "../kit/wording.ts";
import { PASSKEYS } from "../paths.ts";

interface Passkey {
  id: string;
  name: string;
  backedUp: boolean;
  createdAt: string;
}

export function passkeyPages(app: App): void {
  const page = definePage(
    app,
    PASSKEYS,
    signedIn,
    async (context) => (
      <ConsolePage
        title="Passkeys"
        lead="Sign in with your fingerprint, face or PIN. No password or code is asked for."
      >
        <Panel title="Add a passkey">
          {await sessionIsFresh(context.call)
            ? <Add suggestedName={describeDevice(context.call.client.userAgent)} />
            : <SignInAgain />}
        </Panel>
        <List
          page={{ data: await passkeysOf(context), cursor: null }}
          columns={{
            Passkey: ({ name }) => <Item picture={<Icon name="fingerprint" />}>{name}</Item>,
            Kept: ({ backedUp }) => backedUp ? "Synced across devices" : "On one device",
            Added: ({ createdAt }) => <Time at={createdAt} />,
          }}
          actions={({ id, name }) => <RowLink href={`${PASSKEYS}/remove/${id}`} on={name} danger>Remove</RowLink>}
          empty={{
            icon: "fingerprint",
            title: "No passkeys yet",
            text: "A passkey works only on this site, so it cannot be phished.",
          }}
        />
      </ConsolePage>
    ),
  );

  page.on("passkey", z.object({ name: fields.displayName }), async (context, { name }) => {
    await askAuth(context, "POST /passkey/verify-registration", { name, response: postedCredential(context) });
    return await done(context, destinationOr(context, PASSKEYS), "Your passkey is added.");
  });

  defineConfirmation(app, `${PASSKEYS}/remove/:id`, signedIn, async (context) => {
    const passkey = (await passkeysOf(context)).find(({ id }) => id === context.params.id);
    if (!passkey) throw new ApiError("NOT_FOUND", "You have no such passkey");
    return {
      title: "Remove this passkey?",
      consequence: (
        <>
          <strong>{passkey.name}</strong> will no longer sign you in. Delete it from your device too.
        </>
      ),
      button: "Remove passkey",
      back: PASSKEYS,
      act: () => askAuth(context, "POST /passkey/delete-passkey", { id: passkey.id }),
      notice: "The passkey is removed.",
    };
  });
}

/** Newest first. A user can have too few for a second page. */
async function passkeysOf(context: UserPageContext): Promise<Passkey[]> {
  return (await askAuth<Passkey[]>(context, "GET /passkey/list-user-passkeys"))
    .map((passkey) => ({ ...passkey, name: passkey.name || "Unnamed passkey" }))
    .sort((a, b) => b.createdAt.localeCompare(a.createdAt));
}

function Add({ suggestedName }: { suggestedName: string }): Html {
  return (
    <>
      <p class="muted" data-without-passkeys>This needs JavaScript, and a browser that supports passkeys.</p>
      <PasskeyForm ceremony="register" layout="row">
        <Field name="name" label="Name" value={suggestedName} autocomplete="off" />
        <Submit>Add passkey</Submit>
      </PasskeyForm>
    </>
  );
}
