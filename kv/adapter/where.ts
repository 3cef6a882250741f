import type { CleanedWhere } from "better-auth/adapters";
import type { Row } from "../table.ts";

export type Where = readonly CleanedWhere[];

/** As in Better Auth's SQL adapters: every AND clause holds, and one of the OR clauses if there are any. */
export function matches(row: Row, where: Where): boolean {
  const alternatives = where.filter(({ connector }) => connector === "OR");
  return where.every((clause) => clause.connector === "OR" || holds(row, clause)) &&
    (alternatives.length === 0 || alternatives.some((clause) => holds(row, clause)));
}

/** The only values that a matching row can have in a field, when the query pins it down. */
export function pinnedValues(where: Where, field: string): string[] | undefined {
  for (const clause of where) {
    if (clause.field !== field || clause.connector === "OR" || clause.mode === "insensitive") continue;
    const values = clause.operator === "eq" ? [clause.value] : clause.operator === "in" ? clause.value : null;
    if (Array.isArray(values) && values.every((value) => typeof value === "string")) return [...new Set(values)];
  }
}

/** Sorts nulls first. Dates are ISO strings here, so they sort as text. */
export function compareValues(a: unknown, b: unknown): number {
  if (a == null || b == null) return Number(a != null) - Number(b != null);
  return a < b ? -1 : a > b ? 1 : 0;
}

function holds(row: Row, { field, operator, value, mode }: CleanedWhere): boolean {
  const fold = (item: unknown): unknown =>
    mode === "insensitive" && typeof item === "string" ? item.toLowerCase() : item ?? null;
  const actual = fold(row[field]);
  const wanted = fold(value);
  const order = actual === null || wanted === null ? NaN : compareValues(actual, wanted);
  const text = typeof actual === "string" && typeof wanted === "string";

  switch (operator) {
    case "eq":
      return actual === wanted;
    case "ne":
      return actual !== wanted;
    case "in":
      return [value].flat().some((item) => fold(item) === actual);
    case "not_in":
      return [value].flat().every((item) => fold(item) !== actual);
    case "lt":
      return order < 0;
    case "lte":
      return order <= 0;
    case "gt":
      return order > 0;
    case "gte":
      return order >= 0;
    case "contains":
      return text && actual.includes(wanted);
    case "starts_with":
      return text && actual.startsWith(wanted);
    case "ends_with":
      return text && actual.endsWith(wanted);
  }
}
