/** Declares a page with the forms on it. A form posts to its own page, which is shown again if the form is refused. */
import type { z } from "zod";
import { auditingRefusals } from "../../../lib/audit/refusals.ts";
import { credentialMemory } from "../../../lib/authentication/credential_memory.ts";
import { ANONYMOUS, type Caller } from "../../../lib/core/caller.ts";
import { fieldError, parseInput, toApiError } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { PolicyError } from "../../../lib/core/sign_in_record.ts";
import { readJsonOrFormBody } from "../../http/body.ts";
import { identifyCaller } from "../../http/caller.ts";
import type { App, AppContext } from "../../http/environment.ts";
import { reportError } from "../../http/errors.ts";
import { requireTrustedOrigin } from "../../http/origins.ts";
import { ErrorPage } from "../components/error_page.tsx";
import { STEP_UP, withQuery } from "../paths.ts";
import { parseForm } from "./forms.ts";
import type { Guard } from "./guards.ts";
import type { Html, PageContext } from "./page_context.ts";
import { render } from "./render.tsx";

export type Outcome = Html | Response | Promise<Html | Response>;

export interface PageActions<V> {
  /** Handles the form with this intent. `schema` has its visible fields; hidden ones are read from `context.form`. */
  on<S extends z.ZodObject>(intent: string, schema: S, run: (context: V, input: z.output<S>) => Outcome): void;
}

interface Action<V> {
  schema: z.ZodObject;
  run(context: V, input: unknown): Outcome;
}

export function definePage<V extends PageContext>(
  app: App,
  path: string,
  guard: Guard<V>,
  view: (context: V) => Outcome,
): PageActions<V> {
  const actions = new Map<unknown, Action<V>>();

  app.get(path, (c) => respond(c, async (context) => await view(await guard(context))));

  app.post(path, (c) =>
    respond(c, async (context) => {
      const audited = <T,>(work: () => Promise<T>): Promise<T> => auditingRefusals(context.call, `POST ${path}`, work);
      const admitted = await audited(() => admitPost(context));
      // A second button on a form names another action `instead`.
      const action = actions.get(context.form.instead ?? context.form.intent);
      if (!action) throw fieldError("VALIDATION_ERROR", "intent", "this page has no such form");

      const run = async (): Promise<Html | Response> =>
        await action.run(admitted, parseForm(action.schema, context.form));
      return await audited(run).catch((thrown) => {
        context.refusal = { error: reportError(c, thrown), fields: Object.keys(action.schema.shape) };
        return view(admitted);
      });
    }));

  async function admitPost(context: PageContext): Promise<V> {
    requireTrustedOrigin(context.call.instance.settings, context.c.req.raw.headers);
    context.form = await readJsonOrFormBody(context.c.req.raw);
    return await guard(context);
  }

  return { on: (intent, schema, run) => void actions.set(intent, { schema, run }) };
}

/** Runs the work behind a form that is sent by GET. If it is refused, that is shown as for any other form. */
export async function lookUp<S extends z.ZodObject, T>(
  context: PageContext,
  schema: S,
  work: (input: z.output<S>) => Promise<T>,
): Promise<T | null> {
  try {
    return await work(parseForm(schema, context.query));
  } catch (thrown) {
    if (toApiError(thrown).status >= 500) throw thrown;
    context.refusal = { error: reportError(context.c, thrown), fields: Object.keys(schema.shape) };
    return null;
  }
}

/** For a page that `definePage` cannot declare. */
export async function respond(
  c: AppContext,
  work: (context: PageContext) => Promise<Html | Response>,
): Promise<Response> {
  const { instance, client } = c.var;
  const { pathname, search } = new URL(c.req.url);
  const context: PageContext = {
    c,
    call: { instance, client, caller: ANONYMOUS },
    here: pathname + search,
    params: c.req.param(),
    query: c.req.query(),
    form: {},
  };
  try {
    for (const value of Object.values(context.params)) parseInput(fields.id, value, "path");
    context.call.caller = await identifyByCookie(c, context.params.orgId);
    const outcome = await work(context);
    return outcome instanceof Response ? outcome : await render(context, outcome, context.refusal?.error.status);
  } catch (thrown) {
    const error = reportError(c, thrown);
    if (error.status === 401) return c.redirect(withQuery("/sign-in", { next: context.here }), 303);
    if (error instanceof PolicyError) {
      return c.redirect(withQuery(STEP_UP, { orgId: error.shortfall.orgId, next: context.here }), 303);
    }
    return await render({ ...context, refusal: undefined }, <ErrorPage error={error} />, error.status);
  }
}

/** Pages take the session cookie, and no other credential. */
function identifyByCookie(c: AppContext, orgId?: string): Promise<Caller> {
  const value = credentialMemory(c.var.instance).cookies.valueIn(c.req.raw.headers.get("cookie")) ?? "";
  return identifyCaller(c, { via: "cookie", value }, orgId);
}
