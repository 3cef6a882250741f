/** OpenID Connect RP-Initiated Logout. */
import { z } from "zod";
import { ref } from "../../kv/table.ts";
import type { Call, SignedIn } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { ApiError, parseInput } from "../core/errors.ts";
import type { Instance } from "../core/instance.ts";
import { unixSeconds } from "../support/time.ts";
import { sessions } from "../users/resources/sessions.ts";
import { type IdTokenHint, readIdTokenHint } from "./claims.ts";
import { isRegistered, withParameters } from "./redirect_uris.ts";
import { appLogins } from "./resources/app_logins.ts";
import { apps } from "./resources/apps.ts";
import { consents } from "./resources/consents.ts";
import { endAppLogin } from "./token_use.ts";

const text = z.string("send each parameter once").optional();
const parameters = z.object({ id_token_hint: text, client_id: text, post_logout_redirect_uri: text, state: text });

export interface LogoutRequest {
  hint: IdTokenHint | null;
  /** Where the browser goes afterwards, if an app is known to have asked for that. */
  returnTo: URL | null;
}

export async function readLogoutRequest(instance: Instance, sent: Record<string, unknown>): Promise<LogoutRequest> {
  const { id_token_hint, client_id, post_logout_redirect_uri: uri, state } = parseInput(parameters, sent);
  const hint = id_token_hint ? await readIdTokenHint(instance, id_token_hint) : null;
  // Its key may have been retired since. The user can still sign out, but is sent nowhere on its word.
  if (id_token_hint && !hint) return { hint, returnTo: null };
  if (hint && client_id && client_id !== hint.aud) {
    throw new ApiError("VALIDATION_ERROR", "The client_id is not that of the id_token_hint");
  }
  const clientId = hint?.aud ?? client_id;
  if (!uri || !clientId) return { hint, returnTo: null };
  const app = await instance.store.get(apps, clientId);
  if (!app || !isRegistered(uri, app.postLogoutRedirectUris)) {
    throw new ApiError("VALIDATION_ERROR", "The post_logout_redirect_uri is not one that is registered for this app");
  }
  return { hint, returnTo: withParameters(uri, { state }) };
}

/** Only a connected app's token of this session signs the user out unasked: any site can send a browser here. */
export async function isOfThisSession({ instance, caller }: Call<SignedIn>, { hint }: LogoutRequest): Promise<boolean> {
  if (hint?.sub !== caller.user.id) return false;
  const [session, app, consent] = await instance.store.getMany([
    ref(sessions, caller.credential.key),
    ref(apps, hint.aud),
    ref(consents, hint.sub, hint.aud),
  ]);
  return !!session && !!app && !!consent && unixSeconds(session.createdAt) === hint.auth_time;
}

/** The hinted login ends with its refresh token, which would outlast the session. */
export async function endHintedLogin(call: Call<SignedIn>, { hint }: LogoutRequest): Promise<void> {
  if (hint?.sub !== call.caller.user.id) return;
  await commitChange(call, async (change) => {
    const login = await change.tx.get(appLogins, hint.sid);
    if (login) await endAppLogin(change, login);
  });
}
