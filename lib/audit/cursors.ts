import { fieldError } from "../core/errors.ts";
import type { Excerpt } from "./resources/excerpts.ts";
import type { Seal } from "./resources/seals.ts";
import { digestOfText } from "./statement.ts";

const MARK_LENGTH = 12;
const CURSOR = new RegExp(String.raw`^(\d{1,12})\.(\d{1,4})\.([\w-]{${MARK_LENGTH}})$`);

/** A place in the sealed log. */
export interface Position {
  /** A seal's; 0 is before the first. */
  number: number;
  /** How many of its events are still to come. So the end of a seal is known as such when retention has dropped it. */
  left: number;
  /** The start of the seal's digest. After a restore, a number is used again, and only this tells the two apart. */
  mark: string;
}

export function markOf(digest: string): string {
  return digest.slice(0, MARK_LENGTH);
}

export function cursorAt({ number, left, mark }: Position): string {
  return `${number}.${left}.${mark}`;
}

export function positionOf(cursor: string): Position {
  const [, number, left, mark] = CURSOR.exec(cursor) ?? [];
  if (!mark) throw fieldError("VALIDATION_ERROR", "after", "not a cursor that the feed gave out");
  return { number: +number, left: +left, mark };
}

export function endOf({ id, text }: Seal): Position {
  return { number: +id, left: 0, mark: markOf(digestOfText(text)) };
}

/** A seal's events, each with the cursor that continues after it. */
export function cursorsIn(seal: Seal): Excerpt["entries"] {
  const end = endOf(seal);
  return seal.entries.map(([id], i) => [id, cursorAt({ ...end, left: seal.entries.length - 1 - i })]);
}

/** `orgIds` has one for each of the seal's entries. */
export function excerptsOf(seal: Seal, orgIds: readonly (string | null | undefined)[]): Excerpt[] {
  return [...Map.groupBy(cursorsIn(seal), (_, i) => orgIds[i])]
    .flatMap(([orgId, entries]) => typeof orgId === "string" ? [{ orgId, sealId: seal.id, entries }] : []);
}
