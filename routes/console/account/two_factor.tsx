import { z } from "zod";
import { hasPassword, sessionIsFresh } from "../../../lib/users/sign_in_methods.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, LinkButton } from "../components/elements.tsx";
import { Actions, Form, Submit } from "../components/form.tsx";
import { CurrentPasswordField } from "../components/password_fields.tsx";
import { SignInAgain } from "../components/sign_in_again.tsx";
import { askAuth } from "../kit/auth.ts";
import { oneTimeCode, optional, parseForm, password } from "../kit/forms.ts";
import { signedIn } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html, UserPageContext } from "../kit/page_context.ts";
import { TWO_FACTOR } from "../paths.ts";
import { BackupCodes, Scan, setUp } from "./two_factor_steps.tsx";

const passwordIfAny = z.object({ password: optional(password) });

export function twoFactorPages(app: App): void {
  const page = definePage(app, TWO_FACTOR, signedIn, async (context) => {
    const { call, form } = context;
    const enabled = call.caller.user.twoFactorEnabled;
    if (!enabled && form.intent === "confirm") return <Scan {...parseForm(setUp, form)} />;
    return (
      <ConsolePage
        title="Two-factor authentication"
        lead="A code from your phone, asked for after your password or an emailed link."
        actions={enabled ? <Badge tone="good">On</Badge> : <Badge>Off</Badge>}
        narrow
      >
        {enabled
          ? <Manage />
          : (
            <Panel title="Authenticator app" lead="Any app for time-based codes works, as do most password managers.">
              {await withProof(
                context,
                "start",
                <Actions>
                  <Submit>Set up</Submit>
                </Actions>,
              )}
            </Panel>
          )}
      </ConsolePage>
    );
  });

  page.on("start", passwordIfAny, async (context, input) => {
    const { totpURI, backupCodes } = await askAuth<{ totpURI: string; backupCodes: string[] }>(
      context,
      "POST /two-factor/enable",
      input,
    );
    return <Scan totpURI={totpURI} backupCodes={backupCodes.join(" ")} />;
  });

  page.on("confirm", z.object({ code: oneTimeCode }), async (context, input) => {
    const { backupCodes } = parseForm(setUp, context.form);
    await askAuth(context, "POST /two-factor/verify-totp", input);
    return <BackupCodes title="Two-factor is on" codes={backupCodes.split(" ")} />;
  });

  const replace = definePage(
    app,
    `${TWO_FACTOR}/backup-codes`,
    signedIn,
    (context) =>
      askFirst(context, "Replace your backup codes?", "The codes that you have now stop working.", "Replace codes"),
  );
  replace.on("confirm", passwordIfAny, async (context, input) => {
    const { backupCodes } = await askAuth<{ backupCodes: string[] }>(
      context,
      "POST /two-factor/generate-backup-codes",
      input,
    );
    return <BackupCodes title="Your new backup codes" codes={backupCodes} />;
  });

  const turnOff = definePage(
    app,
    `${TWO_FACTOR}/turn-off`,
    signedIn,
    (context) =>
      askFirst(
        context,
        "Turn two-factor off?",
        "Your password or mailbox alone will then be enough to sign in.",
        "Turn off",
      ),
  );
  turnOff.on("confirm", passwordIfAny, async (context, input) => {
    await askAuth(context, "POST /two-factor/disable", input);
    return await done(context, TWO_FACTOR, "Two-factor authentication is off.");
  });
}

function Manage(): Html {
  return (
    <>
      <Panel
        title="Backup codes"
        lead="Each signs you in once without your phone. Replace them if they are lost or nearly used up."
      >
        <Actions>
          <LinkButton href={`${TWO_FACTOR}/backup-codes`}>Replace backup codes</LinkButton>
        </Actions>
      </Panel>
      <Panel title="Authenticator app" lead="To move to another app or phone, turn this off and set it up again.">
        <Actions>
          <LinkButton href={`${TWO_FACTOR}/turn-off`} kind="plain danger">Turn off</LinkButton>
        </Actions>
      </Panel>
    </>
  );
}

async function askFirst(
  context: UserPageContext,
  title: string,
  consequence: string,
  button: string,
): Promise<Html | Response> {
  if (!context.call.caller.user.twoFactorEnabled) return await done(context, TWO_FACTOR);
  return (
    <ConsolePage title={title} narrow>
      <Panel>
        <p>{consequence}</p>
        {await withProof(
          context,
          "confirm",
          <Actions cancel={TWO_FACTOR}>
            <Submit kind="danger">{button}</Submit>
          </Actions>,
        )}
      </Panel>
    </ConsolePage>
  );
}

/** A form that asks for the password or, of someone who has none, for a recent sign-in. */
async function withProof({ call }: UserPageContext, intent: string, buttons: Html): Promise<Html> {
  const askPassword = await hasPassword(call);
  if (!askPassword && !await sessionIsFresh(call)) return <SignInAgain />;
  return <Form intent={intent}>{askPassword && <CurrentPasswordField />}{buttons}</Form>;
}
