import { presentedCredential } from "../lib/authentication/identify.ts";
import { AUTH_BASE_PATH } from "../lib/sign_in/better_auth.ts";
import { answerCurrentSession } from "../lib/sign_in/current_session.ts";
import { endpointName, ENDPOINTS } from "../lib/sign_in/endpoints.ts";
import { handleAuthRequest } from "../lib/sign_in/handler.ts";
import { fieldsOf, readJsonOrFormBody } from "./http/body.ts";
import type { App, AppContext } from "./http/environment.ts";
import { reportError } from "./http/errors.ts";
import { requireTrustedOrigin } from "./http/origins.ts";

export function betterAuthRoutes(app: App): void {
  app.all(`${AUTH_BASE_PATH}/*`, async (c) => {
    try {
      return await currentSession(c) ?? await forward(c);
    } catch (thrown) {
      // Better Auth's client expects its flat shape, from our refusals too.
      const { code, message, status } = reportError(c, thrown);
      return c.json({ code, message }, status);
    }
  });
}

const GET_SESSION = `${AUTH_BASE_PATH}/get-session`;

/** Its two options concern a cookie cache, which is off, and extending the session, which is left to Better Auth. */
function currentSession(c: AppContext): Promise<Response | null> | null {
  if (c.req.method !== "GET" || c.req.path !== GET_SESSION) return null;
  c.set("routeName", GET_SESSION);
  return answerCurrentSession(c.get("instance"), c.req.raw.headers);
}

async function forward(c: AppContext): Promise<Response> {
  const { instance, client } = c.var;
  const { headers } = c.req.raw;
  const url = new URL(c.req.url);
  const path = url.pathname.slice(AUTH_BASE_PATH.length);
  const probes = c.req.method === "HEAD" && ENDPOINTS[endpointName("GET", path) ?? ""]?.answersHead;
  const method = probes ? "GET" : c.req.method;
  c.set("routeName", endpointName(method, path)?.replace(`${method} `, AUTH_BASE_PATH));

  const query = fieldsOf(url.searchParams);
  let input = query;
  if (method === "POST") {
    // With no session at stake, a foreign page could still sign its visitor in to an account of its own.
    const via = presentedCredential(instance, headers)?.via;
    const fromBrowser = headers.has("origin") || headers.get("sec-fetch-site") === "cross-site";
    if (via === "cookie" || (via !== "bearer" && fromBrowser)) requireTrustedOrigin(instance.settings, headers);
    // A reset token may come in the query.
    input = { ...(path === "/reset-password" && { token: query.token }), ...await readJsonOrFormBody(c.req.raw) };
  }
  return await handleAuthRequest(instance, client, {
    method,
    path,
    headers,
    input,
    unread: method === "POST" ? query : {},
  });
}
