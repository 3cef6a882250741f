import type { Child } from "hono/jsx";
import type { Page } from "../../../kv/reader.ts";
import { type Html, usePageContext } from "../kit/page_context.ts";
import { Emblem } from "./card_page.tsx";
import type { IconName } from "./icon.tsx";
import { Pager } from "./pager.tsx";

interface Props<T> {
  page: Page<T>;
  /** Of all pages, where that is known without reading them. */
  total?: number | null;
  /** By heading. On a phone, a row becomes a card that is headed by its first column. */
  columns: Record<string, (row: T) => Child>;
  actions?(row: T): Child;
  empty: EmptyProps;
}

/** One page of a list. */
export function List<T>({ page: { data, cursor }, total, columns, actions, empty }: Props<T>): Html {
  const { query } = usePageContext();
  // A filter that matches little ends a page early, so an empty page need not mean an empty list.
  const paged = cursor || query.cursor;
  const nothing = {
    ...empty,
    title: "Nothing on this page",
    text: cursor ? "There may be more on the next." : "The list ends here.",
  };
  return (
    <div class="list">
      {data.length === 0 ? <Empty {...paged ? nothing : empty} /> : (
        <table>
          <thead>
            <tr>
              {Object.keys(columns).map((heading) => <th key={heading} scope="col">{heading}</th>)}
              {actions && (
                <th scope="col">
                  <span class="unseen">Actions</span>
                </th>
              )}
            </tr>
          </thead>
          <tbody>
            {data.map((row, i) => (
              <tr key={i}>
                {Object.entries(columns).map(([heading, cell]) => (
                  <td key={heading} data-heading={heading}>{cell(row)}</td>
                ))}
                {actions && <td class="row-actions">{actions(row)}</td>}
              </tr>
            ))}
          </tbody>
        </table>
      )}
      {(paged || data.length > 1) && <Pager shown={data.length} cursor={cursor} total={total} />}
    </div>
  );
}

export interface EmptyProps {
  icon: IconName;
  title: string;
  text: Child;
  action?: Child;
}

export function Empty({ icon, title, text, action }: EmptyProps): Html {
  return (
    <div class="empty">
      <Emblem icon={icon} />
      <strong>{title}</strong>
      <p>{text}</p>
      {action}
    </div>
  );
}
