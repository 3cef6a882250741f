import type { Call } from "../../../lib/core/caller.ts";
import { endHintedLogin, isOfThisSession, type LogoutRequest, readLogoutRequest } from "../../../lib/openid/logout.ts";
import { isUser, type UserCaller } from "../../../lib/organizations/user_caller.ts";
import type { App } from "../../http/environment.ts";
import { CardPage } from "../components/card_page.tsx";
import { Form, Submit } from "../components/form.tsx";
import { askAuth } from "../kit/auth.ts";
import { NO_FIELDS } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { PageContext } from "../kit/page_context.ts";
import { LOGOUT, withQuery } from "../paths.ts";
import { acceptPostedRequests, parametersOf } from "./requests.ts";

export function logoutPage(app: App): void {
  acceptPostedRequests(app, LOGOUT);
  const page = definePage(app, LOGOUT, anyone, async (context) => {
    const { instance, caller } = context.call;
    const request = await readLogoutRequest(instance, parametersOf(context));
    if (!isUser(caller) || await isOfThisSession(context.call as Call<UserCaller>, request)) {
      return await signOut(context, request);
    }
    return (
      <CardPage
        title="Sign out?"
        icon="exit"
        lead={`An app asks to end the session of ${caller.user.email} in this browser.`}
      >
        <Form intent="sign-out" action={withQuery(LOGOUT, { ...context.query, asked: "1" })}>
          <Submit>Sign out</Submit>
        </Form>
      </CardPage>
    );
  });

  page.on(
    "sign-out",
    NO_FIELDS,
    async (context) => await signOut(context, await readLogoutRequest(context.call.instance, parametersOf(context))),
  );
}

async function signOut(context: PageContext, request: LogoutRequest): Promise<Response> {
  if (isUser(context.call.caller)) {
    await endHintedLogin(context.call as Call<UserCaller>, request);
    await askAuth(context, "POST /sign-out");
  }
  return await (request.returnTo
    ? done(context, request.returnTo.href)
    : done(context, "/sign-in", "You are signed out."));
}
