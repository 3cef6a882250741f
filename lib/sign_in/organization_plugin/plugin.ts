/**
 * Better Auth's organization routes, answered by lib/organizations. Their paths, inputs, answers and error codes are
 * Better Auth's, so that its client works; none of its handlers runs, so that members have one implementation.
 */
import type { BetterAuthPlugin } from "better-auth";
import { createAuthEndpoint, sessionMiddleware } from "better-auth/api";
import { setSessionCookie } from "better-auth/cookies";
import { organization } from "better-auth/plugins/organization";
import type { Change } from "../../core/change.ts";
import type { UserCaller } from "../../organizations/user_caller.ts";
import type { AuthScopes } from "../scope.ts";
import { INVITATION_ANSWERS } from "./invitation_answers.ts";
import { MEMBER_ANSWERS } from "./member_answers.ts";
import { ORGANIZATION_ANSWERS } from "./organization_answers.ts";
import { type Answers, inBetterAuthsWords, type PluginRequest } from "./request.ts";

const ANSWERS: Answers = { ...ORGANIZATION_ANSWERS, ...MEMBER_ANSWERS, ...INVITATION_ANSWERS };

export function organizationPlugin(scopes: AuthScopes): BetterAuthPlugin {
  const stock: BetterAuthPlugin = organization();
  const endpoints = Object.entries(stock.endpoints!).flatMap(([name, { path, options }]) => {
    const answer = ANSWERS[path];
    if (!answer) return [];
    const endpoint = createAuthEndpoint(
      path,
      { ...options, use: [sessionMiddleware] },
      (context) =>
        scopes.use(async (scope) => {
          const request: PluginRequest = {
            change: scope.change as Change<UserCaller>,
            actOn: (orgId) => scope.orgId = orgId,
            renewCookie: () => setSessionCookie(context, context.context.session),
          };
          const input = (options.method === "GET" ? context.query : context.body) ?? {};
          return context.json(await answer(request, input as never).catch(inBetterAuthsWords));
        }),
    );
    return [[name, endpoint]];
  });
  return { ...stock, endpoints: Object.fromEntries(endpoints) };
}
