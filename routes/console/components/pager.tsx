import { type Html, usePageContext } from "../kit/page_context.ts";
import { withQuery } from "../paths.ts";
import { LinkButton } from "./elements.tsx";

/** A cursor leads only forwards, so a link carries the latest pages behind it, as far as this length allows. */
const MAX_TRAIL_LENGTH = 2000;

interface Props {
  shown: number;
  cursor: string | null;
  total?: number | null;
}

/** Where a page stands in its list, with the ways on and back. */
export function Pager({ shown, cursor, total }: Props): Html {
  const { c, query } = usePageContext();
  const skipped = query.cursor ? Number(query.skipped?.match(/^\d{1,9}$/)?.[0] ?? NaN) : 0;
  const trail = query.cursor && query.trail ? query.trail.split(",") : [];
  const linkTo = (page: string, behind: string[]): string => {
    const [skipped, cursor] = page.split(":");
    while (behind.join().length > MAX_TRAIL_LENGTH) behind = behind.slice(1);
    return withQuery(c.req.path, { ...query, cursor, skipped: cursor && skipped, trail: behind.join() });
  };

  const count = !Number.isNaN(skipped) && shown > 0 && (
    <p>{describe(skipped, shown, cursor ? total : skipped + shown)}</p>
  );
  if (!cursor && !query.cursor) return <div class="pager">{count}</div>;
  return (
    <nav class="pager" aria-label="Pages">
      {count}
      {query.cursor && trail.at(-1) !== "0:" && <LinkButton href={linkTo("0:", [])}>First page</LinkButton>}
      {trail.length > 0 && (
        <a class="button plain" rel="prev" href={linkTo(trail.at(-1)!, trail.slice(0, -1))}>Previous page</a>
      )}
      {cursor && (
        <a
          class="button plain"
          rel="next"
          href={linkTo(`${skipped + shown}:${cursor}`, [...trail, `${skipped}:${query.cursor ?? ""}`])}
        >
          Next page
        </a>
      )}
    </nav>
  );
}

function describe(skipped: number, shown: number, total?: number | null): string {
  const [first, last, all] = [skipped + 1, skipped + shown, total ?? 0].map((number) => number.toLocaleString("en"));
  if (shown === total) return `${all} in all`;
  return `${shown === 1 ? first : `${first}–${last}`}${total ? ` of ${all}` : ""}`;
}
