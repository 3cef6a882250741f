import { z } from "zod";
import { type SearchQuery, searchText } from "../../../lib/core/search.ts";
import { optional, pageAskedFor } from "../kit/forms.ts";
import { lookUp } from "../kit/page.tsx";
import { type Html, type PageContext, usePageContext } from "../kit/page_context.ts";
import { Panel } from "./console_page.tsx";
import { LinkButton } from "./elements.tsx";
import { Field, Form, Submit } from "./form.tsx";
import type { EmptyProps } from "./list.tsx";

/** Narrows a list. Sent empty, it shows the whole list again. */
export function Search({ label }: { label: string }): Html {
  const { c, query } = usePageContext();
  return (
    <Panel>
      <Form layout="row">
        <Field name="q" label={label} autocomplete="off" optional verbatim />
        <Submit kind="plain">Search</Submit>
        {query.q && <LinkButton href={c.req.path}>Show all</LinkButton>}
      </Form>
    </Panel>
  );
}

/** The page of a list that the visitor searched for. A link may name an `email` or a `slug` in place of `q`. */
export function searchedFor<T>(context: PageContext, list: (query: SearchQuery) => Promise<T>): Promise<T | null> {
  const { query } = context;
  query.q = (query.q ?? query.email ?? query.slug ?? "").trim();
  return lookUp(context, z.object({ q: optional(searchText) }), ({ q }) => list({ q, ...pageAskedFor(context) }));
}

export function noMatch(thing: string): EmptyProps {
  return { icon: "search", title: `No ${thing} matches`, text: "Each word that you type must be the start of a word." };
}
