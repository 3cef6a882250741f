/** Signing in with Google, GitHub or Microsoft. */
import { z } from "zod";
import { AUTH_BASE_PATH } from "../../../lib/sign_in/better_auth.ts";
import { finishSocial } from "../../../lib/sign_in/federated/social.ts";
import { configuredProviders, SOCIAL_NAMES, SOCIAL_PROVIDERS } from "../../../lib/sso/social_providers.ts";
import type { App } from "../../http/environment.ts";
import { Form, Submit } from "../components/form.tsx";
import { askAuth } from "../kit/auth.ts";
import { destination } from "../kit/destinations.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import { type Html, type PageContext, usePageContext } from "../kit/page_context.ts";
import { arrive, showingRefusals, tripOf } from "../kit/providers.tsx";
import { withQuery } from "../paths.ts";

export const chosenProvider = z.object({ provider: z.enum(SOCIAL_NAMES) });

export function socialCallbackPages(app: App): void {
  for (const name of SOCIAL_NAMES) {
    definePage(
      app,
      `${AUTH_BASE_PATH}/callback/${name}`,
      anyone,
      showingRefusals(async (context) => {
        const { c, call } = context;
        const outcome = await finishSocial(call, name, tripOf(context), new URL(c.req.url).search);
        const next = destination(context, outcome.next ?? "");
        if (!("refusal" in outcome)) return await arrive(context, outcome, next);
        const appPage = new URL(next, call.instance.settings.PUBLIC_URL);
        appPage.searchParams.set("error", outcome.refusal.shownCode);
        return await done(context, appPage.href);
      }),
    );
  }
}

/** `route` is Better Auth's, for signing in or for linking. */
export async function leaveForSocial(
  context: PageContext,
  route: string,
  provider: string,
  next: string,
): Promise<Response> {
  const callbackURL = new URL(next, context.call.instance.settings.PUBLIC_URL).href;
  return await done(context, (await askAuth<{ url: string }>(context, route, { provider, callbackURL })).url);
}

export function SocialButtons(): Html {
  const { call, query: { next } } = usePageContext();
  return (
    <>
      {configuredProviders(call.instance.settings).map((provider) => (
        <Form key={provider} intent="social" action={withQuery("/sign-in", { next })} hidden={{ provider }}>
          <Submit kind="plain">Continue with {SOCIAL_PROVIDERS[provider].label}</Submit>
        </Form>
      ))}
    </>
  );
}
