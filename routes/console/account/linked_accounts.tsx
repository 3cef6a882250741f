import { ApiError } from "../../../lib/core/errors.ts";
import { configuredProviders, SOCIAL_NAMES, SOCIAL_PROVIDERS } from "../../../lib/sso/social_providers.ts";
import { sessionIsFresh } from "../../../lib/users/sign_in_methods.ts";
import type { App } from "../../http/environment.ts";
import { ConsolePage, Panel } from "../components/console_page.tsx";
import { Badge, Item } from "../components/elements.tsx";
import { ButtonForm } from "../components/form.tsx";
import { List } from "../components/list.tsx";
import { SignInAgain } from "../components/sign_in_again.tsx";
import { chosenProvider, leaveForSocial } from "../entry/social.tsx";
import { askAuth } from "../kit/auth.ts";
import { signedIn } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { PageContext } from "../kit/page_context.ts";
import { ACCOUNT } from "../paths.ts";

const PATH = `${ACCOUNT}/linked-accounts`;

export function linkedAccountsPage(app: App): void {
  const page = definePage(app, PATH, signedIn, async (context) => {
    const [linked, fresh] = [await linkedAccounts(context), await sessionIsFresh(context.call)];
    const offered = configuredProviders(context.call.instance.settings);
    return (
      <ConsolePage title="Linked accounts" lead="Each of these that you link signs you in here." narrow>
        {!fresh && (
          <Panel>
            <SignInAgain />
          </Panel>
        )}
        <List
          page={{ data: SOCIAL_NAMES.filter((name) => linked.has(name) || offered.includes(name)), cursor: null }}
          columns={{
            Provider: (name) => <Item>{SOCIAL_PROVIDERS[name].label}</Item>,
            Status: (name) => linked.has(name) ? <Badge tone="good">Linked</Badge> : <Badge>Not linked</Badge>,
          }}
          actions={(provider) =>
            fresh && (
              <ButtonForm
                intent={linked.has(provider) ? "unlink" : "link"}
                hidden={{ provider }}
                kind={linked.has(provider) ? "quiet danger" : "quiet"}
              >
                {linked.has(provider) ? "Unlink" : "Link"} {SOCIAL_PROVIDERS[provider].label}
              </ButtonForm>
            )}
          empty={{ icon: "user", title: "Nothing to link", text: "No provider is set up here." }}
        />
      </ConsolePage>
    );
  });

  page.on(
    "link",
    chosenProvider,
    (context, { provider }) => leaveForSocial(context, "POST /link-social", provider, PATH),
  );

  page.on("unlink", chosenProvider, async (context, { provider }) => {
    const accountId = (await linkedAccounts(context)).get(provider);
    if (!accountId) throw new ApiError("NOT_FOUND", "No such account is linked");
    await askAuth(context, "POST /unlink-account", { accountId });
    return await done(context, PATH, `${SOCIAL_PROVIDERS[provider].label} is unlinked.`);
  });
}

/** The id of each, by its provider. */
async function linkedAccounts(context: PageContext): Promise<Map<string, string>> {
  const accounts = await askAuth<{ id: string; providerId: string }[]>(context, "GET /list-accounts");
  return new Map(accounts.map(({ providerId, id }) => [providerId, id]));
}
