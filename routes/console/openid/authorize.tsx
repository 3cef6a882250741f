/** Where an app sends its user. Each step leads back here with the same request, until it has all that it needs. */
import type { Call } from "../../../lib/core/caller.ts";
import { ApiError } from "../../../lib/core/errors.ts";
import { PolicyError } from "../../../lib/core/sign_in_record.ts";
import { OAuthError } from "../../../lib/oauth/protocol.ts";
import { issueCode, needsNewSignIn, placementFor } from "../../../lib/openid/authorization.ts";
import {
  type AuthorizationRequest,
  readRecipient,
  readRequest,
  type Recipient,
} from "../../../lib/openid/authorization_request.ts";
import { withParameters } from "../../../lib/openid/redirect_uris.ts";
import { listMemberships } from "../../../lib/organizations/memberships.ts";
import { isUser, type UserCaller } from "../../../lib/organizations/user_caller.ts";
import type { App } from "../../http/environment.ts";
import { trustedUrl } from "../kit/destinations.ts";
import { NO_FIELDS, pageAskedFor } from "../kit/forms.ts";
import { anyone } from "../kit/guards.ts";
import { done } from "../kit/notices.ts";
import { definePage } from "../kit/page.tsx";
import type { Html, PageContext } from "../kit/page_context.ts";
import { AUTHORIZE, withQuery } from "../paths.ts";
import { addressOf, ConsentCard, OrganizationChoice } from "./authorize_cards.tsx";
import { acceptPostedRequests, parametersOf } from "./requests.ts";

/** The most that the steps add to a request's address. */
const LONGEST_ADDITIONS = { organization: "x".repeat(63), replaces: "x".repeat(32) };

export function authorizePage(app: App): void {
  acceptPostedRequests(app, AUTHORIZE);
  const page = definePage(
    app,
    AUTHORIZE,
    anyone,
    (context) => answering(context, (request) => proceed(context, request, false)),
  );

  page.on("allow", NO_FIELDS, (context) => {
    const { caller } = context.call;
    // Another tab can change the account before the click.
    if (isUser(caller) && context.form.grantee !== caller.user.id) {
      throw new ApiError("CONFLICT", "Your account has changed since this page opened; check it again");
    }
    return answering(context, (request) => proceed(context, request, true));
  });

  page.on(
    "deny",
    NO_FIELDS,
    (context) => answering(context, () => Promise.reject(new OAuthError("access_denied", "The user declined"))),
  );
}

/** An unknown app or address gets an error page. Every other fault in the request goes back to the app. */
async function answering(
  context: PageContext,
  work: (request: AuthorizationRequest) => Promise<Html | Response>,
): Promise<Html | Response> {
  const { instance } = context.call;
  const sent = parametersOf(context);
  const recipient = await readRecipient(instance, sent);
  try {
    return await work(await readRequest(instance, recipient, sent));
  } catch (error) {
    if (error instanceof ApiError && error.code === "RATE_LIMITED") {
      return await answer(context, recipient, { error: "temporarily_unavailable", error_description: error.message });
    }
    if (!(error instanceof OAuthError)) throw error;
    return await answer(context, recipient, { error: error.code, error_description: error.message });
  }
}

async function proceed(context: PageContext, request: AuthorizationRequest, agreed: boolean): Promise<Html | Response> {
  if (!trustedUrl(context, addressOf(request, LONGEST_ADDITIONS))) {
    throw new OAuthError("invalid_request", "state: the request is too long to be carried through a sign-in");
  }
  // Where a missed policy leads back to.
  context.here = addressOf(request);
  const isSilent = request.prompts.includes("none");
  const { caller } = context.call;
  const call = context.call as Call<UserCaller>;

  if (!isUser(caller) || await needsNewSignIn(call, request)) {
    if (isSilent) throw new OAuthError("login_required", "The user must sign in");
    const next = addressOf(request, { replaces: isUser(caller) ? caller.credential.id : "none" });
    const again = isUser(caller) ? "1" : undefined;
    return context.c.redirect(withQuery("/sign-in", { next, email: request.loginHint, again }), 303);
  }

  const placement = await placementFor(call, request).catch((error) => {
    throw isSilent && error instanceof PolicyError ? new OAuthError("interaction_required", error.message) : error;
  });
  if (placement === "undecided") {
    if (isSilent) throw new OAuthError("interaction_required", "The user must choose an organization");
    return <OrganizationChoice request={request} page={await listMemberships(call, pageAskedFor(context))} />;
  }

  const code = !context.refusal && await issueCode(call, request, placement, agreed);
  if (code) return await answer(context, request, { code });
  if (isSilent) throw new OAuthError("consent_required", "The user must consent");
  return <ConsentCard request={request} organization={placement?.organization} />;
}

function answer(
  context: PageContext,
  { redirectUri, state }: Recipient,
  outcome: Record<string, string>,
): Promise<Response> {
  const iss = context.call.instance.settings.PUBLIC_URL;
  return done(context, withParameters(redirectUri, { ...outcome, state, iss }).href);
}
