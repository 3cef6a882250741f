/** The screens that show a second factor's secrets. */
import { z } from "zod";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Actions, Field, Form, Submit } from "../components/form.tsx";
import { QrCode } from "../components/qr_code.tsx";
import { SecretPage } from "../components/secret.tsx";
import { destinationOr } from "../kit/destinations.ts";
import { type Html, usePageContext } from "../kit/page_context.ts";
import { TWO_FACTOR } from "../paths.ts";

/** Better Auth gives these out once, at the start, so the form carries them until the first code is confirmed. */
export const setUp = z.object({
  totpURI: z.url({ protocol: /^otpauth$/ }).max(1024),
  backupCodes: z.string().regex(/^[a-z0-9 -]{1,200}$/),
});

export function Scan({ totpURI, backupCodes }: z.infer<typeof setUp>): Html {
  return (
    <ConsolePage title="Set up your authenticator app" narrow>
      <Panel title="1. Scan this code" lead="In the app, add an account and point the camera here.">
        <QrCode text={totpURI} label="QR code for your authenticator app" />
        <p>
          No camera? <a href={totpURI}>Open it in an app on this device</a>, or type this key:<br />
          <code id="totp-key">{new URL(totpURI).searchParams.get("secret")?.replace(/.{4}(?=.)/g, "$& ")}</code>
        </p>
      </Panel>
      <Panel title="2. Enter the code that it shows">
        <Form intent="confirm" hidden={{ totpURI, backupCodes }}>
          <Field name="code" label="Six-digit code" autocomplete="one-time-code" inputmode="numeric" />
          <Actions cancel={TWO_FACTOR}>
            <Submit>Turn on</Submit>
          </Actions>
        </Form>
      </Panel>
    </ConsolePage>
  );
}

export function BackupCodes({ title, codes }: { title: string; codes: string[] }): Html {
  const lead = "If you lose your phone, each of these backup codes signs you in once.";
  return (
    <SecretPage
      title={title}
      lead={lead}
      secret={codes.join("\n")}
      back={destinationOr(usePageContext(), TWO_FACTOR)}
    />
  );
}
