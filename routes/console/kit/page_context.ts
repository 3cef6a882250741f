import { createContext, useContext } from "hono/jsx";
import type { JSX } from "hono/jsx/jsx-runtime";
import type { Call, Caller } from "../../../lib/core/caller.ts";
import type { ApiError } from "../../../lib/core/errors.ts";
import type { Membership } from "../../../lib/organizations/memberships.ts";
import type { UserCaller } from "../../../lib/organizations/user_caller.ts";
import type { Fields } from "../../http/body.ts";
import type { AppContext } from "../../http/environment.ts";

export type Html = JSX.Element;

/** One request for a page, or one submission of a form on it. */
export interface PageContext<C extends Caller = Caller> {
  c: AppContext;
  call: Call<C>;
  /** The page's path and query. */
  here: string;
  params: Record<string, string>;
  query: Record<string, string | undefined>;
  /** What was posted. */
  form: Fields;
  /** Why the form was refused. `fields` names its visible fields, beside which an issue can be shown. */
  refusal?: { error: ApiError; fields: string[] };
  /** What the step before this page achieved. */
  notice?: string;
}

export interface UserPageContext extends PageContext<UserCaller> {
  /** The first few, for the switcher. */
  memberships: Membership[];
}

export const CurrentPage = createContext<PageContext | null>(null);

export function usePageContext<V extends PageContext = PageContext>(): V {
  return useContext(CurrentPage) as V;
}
