import { ID_TOKEN_ALGORITHM, publishedKeys, rotateSigningKey } from "../../../lib/services/signing_keys.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage } from "../components/console_page.tsx";
import { Badge, LinkButton, Muted, Time } from "../components/elements.tsx";
import { List } from "../components/list.tsx";
import { defineConfirmation } from "../kit/confirmation.tsx";
import { operator } from "../kit/guards.ts";
import { definePage } from "../kit/page.tsx";
import { OPERATOR } from "../paths.ts";

const PATH = `${OPERATOR}/signing-keys`;

export function signingKeyPages(app: App): void {
  definePage(app, PATH, operator, async ({ call }) => (
    <ConsolePage
      title="Signing keys"
      lead={
        <>
          They sign service tokens and ID tokens. Services and apps verify those against{" "}
          <a href="/.well-known/jwks.json">the published keys</a>.
        </>
      }
      actions={<LinkButton href={`${PATH}/rotate`}>Rotate</LinkButton>}
    >
      <List
        page={{ data: await publishedKeys(call.instance), cursor: null }}
        columns={{
          "Key ID": ({ kid }) => <code>{kid}</code>,
          "Signs": ({ alg }) => alg === ID_TOKEN_ALGORITHM ? "ID tokens" : "Service tokens",
          "State": ({ state }) => state === "current" ? <Badge tone="good">Signing</Badge> : <Badge>Retired</Badge>,
          "Created": ({ createdAt }) => <Time at={createdAt} />,
          "Published": ({ expiresAt }) =>
            expiresAt
              ? (
                <>
                  Until <Time at={expiresAt} />
                </>
              )
              : <Muted>Until it is rotated</Muted>,
        }}
        empty={{ icon: "key", title: "No key is published", text: "Rotate to make one." }}
      />
    </ConsolePage>
  ));

  defineConfirmation(app, `${PATH}/rotate`, operator, ({ call }) => ({
    title: "Rotate the signing key?",
    consequence:
      "A new key signs from now on. The old one stays published for an hour, so tokens that it signed still verify.",
    button: "Rotate key",
    harmless: true,
    back: PATH,
    act: () => rotateSigningKey(call),
    notice: "A new key is signing.",
  }));
}
