/** The way to the console and the hosted pages. They are an app of their own, which is loaded when one is asked for. */
import { AUTH_BASE_PATH } from "../lib/sign_in/better_auth.ts";
import { SOCIAL_NAMES } from "../lib/sso/social_providers.ts";
import type { PagesBindings } from "./console/app.ts";
import type { App, AppContext } from "./http/environment.ts";

/** Hands on every request that the API has no route for. */
export function pageRoutes(app: App): void {
  let pages: Promise<App> | undefined;

  async function handOn(c: AppContext): Promise<Response> {
    pages ??= import("./console/app.ts").then(({ createPages }) => createPages());
    return await (await pages).fetch(c.req.raw, { outer: c } as PagesBindings);
  }

  app.notFound(handOn);
  // Pages among Better Auth's routes.
  for (const name of SOCIAL_NAMES) app.on(["GET", "POST"], `${AUTH_BASE_PATH}/callback/${name}`, handOn);
}
