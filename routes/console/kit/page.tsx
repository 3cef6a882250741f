/** Declares a page with the forms on it. A form posts to its own page, which is shown again if the form is refused. */
import type { z } from "zod";
import { ANONYMOUS, type Caller } from "../../../lib/access/caller.ts";
import { isRefusal, recordRefusal } from "../../../lib/audit/events.ts";
import { ApiError, fieldError, parseInput, toApiError } from "../../../lib/errors.ts";
import * as fields from "../../../lib/fields.ts";
import { readJsonOrFormBody } from "../../http/body.ts";
import { identifyCaller } from "../../http/caller.ts";
import type { App, AppContext } from "../../http/environment.ts";
import { reportError } from "../../http/errors.ts";
import { requireTrustedOrigin } from "../../http/origins.ts";
import { ErrorPage } from "../components/error_page.tsx";
import { withQuery } from "../paths.ts";
import { AuthRefusal } from "./auth.ts";
import { parseForm } from "./forms.ts";
import type { Guard } from "./guards.ts";
import { render } from "./render.tsx";
import type { Html, Visit } from "./visit.ts";

export type Outcome = Html | Response | Promise<Html | Response>;

export interface PageActions<V> {
  /** Handles the form with this intent. `schema` has its visible fields; hidden ones are read from `visit.form`. */
  on<S extends z.ZodObject>(intent: string, schema: S, run: (visit: V, input: z.output<S>) => Outcome): void;
}

interface Action<V> {
  schema: z.ZodObject;
  run(visit: V, input: unknown): Outcome;
}

export function definePage<V extends Visit>(
  app: App,
  path: string,
  guard: Guard<V>,
  view: (visit: V) => Outcome,
): PageActions<V> {
  const actions = new Map<unknown, Action<V>>();

  app.get(path, (c) => respond(c, async (visit) => await view(await guard(visit))));

  app.post(path, (c) =>
    respond(c, async (visit) => {
      const audit = async (thrown: unknown): Promise<never> => {
        if (thrown instanceof ApiError && isRefusal(thrown) && !(thrown instanceof AuthRefusal)) {
          await recordRefusal(visit.call, `POST ${path}`, thrown);
        }
        throw thrown;
      };
      const admitted = await admitPost(visit).catch(audit);
      // A second button on a form names another action `instead`.
      const action = actions.get(visit.form.instead ?? visit.form.intent);
      if (!action) throw fieldError("VALIDATION_ERROR", "intent", "this page has no such form");

      const run = async (): Promise<Html | Response> =>
        await action.run(admitted, parseForm(action.schema, visit.form));
      return await run().catch(audit).catch((thrown) => {
        visit.refusal = { error: reportError(c, thrown), fields: Object.keys(action.schema.shape) };
        return view(admitted);
      });
    }));

  async function admitPost(visit: Visit): Promise<V> {
    requireTrustedOrigin(visit.call.service.settings, visit.c.req.raw.headers);
    visit.form = await readJsonOrFormBody(visit.c.req.raw);
    return await guard(visit);
  }

  return { on: (intent, schema, run) => void actions.set(intent, { schema, run }) };
}

/** Runs the work behind a form that is sent by GET. If it is refused, that is shown as for any other form. */
export async function lookUp<S extends z.ZodObject, T>(
  visit: Visit,
  schema: S,
  work: (input: z.output<S>) => Promise<T>,
): Promise<T | null> {
  try {
    return await work(parseForm(schema, visit.query));
  } catch (thrown) {
    if (toApiError(thrown).status >= 500) throw thrown;
    visit.refusal = { error: reportError(visit.c, thrown), fields: Object.keys(schema.shape) };
    return null;
  }
}

async function respond(c: AppContext, work: (visit: Visit) => Promise<Html | Response>): Promise<Response> {
  const { service, client } = c.var;
  const { pathname, search } = new URL(c.req.url);
  const visit: Visit = {
    c,
    call: { service, client, caller: ANONYMOUS },
    here: pathname + search,
    params: c.req.param(),
    query: c.req.query(),
    form: {},
  };
  try {
    for (const value of Object.values(visit.params)) parseInput(fields.id, value, "path");
    visit.call.caller = await identifyByCookie(c, visit.params.orgId);
    const outcome = await work(visit);
    return outcome instanceof Response ? outcome : await render(visit, outcome, visit.refusal?.error.status);
  } catch (thrown) {
    const error = reportError(c, thrown);
    if (error.status === 401) return c.redirect(withQuery("/sign-in", { next: visit.here }), 303);
    return await render({ ...visit, refusal: undefined }, <ErrorPage error={error} />, error.status);
  }
}

/** Pages take the session cookie, and no other credential. */
function identifyByCookie(c: AppContext, orgId?: string): Promise<Caller> {
  const value = c.var.service.credentials.cookies.valueIn(c.req.raw.headers.get("cookie")) ?? "";
  return identifyCaller(c, { via: "cookie", value }, orgId);
}
