/** Reads forms by the rules of lib/core/fields.ts, with messages worded for people. */
import { z } from "zod";
import { ApiError, parseInput } from "../../../lib/core/errors.ts";
import * as fields from "../../../lib/core/fields.ts";
import { DAY, HOUR, SECOND } from "../../../lib/support/time.ts";
import type { Fields } from "../../http/body.ts";
import type { PageContext } from "./page_context.ts";

export const NO_FIELDS = z.object({});

export const password = z.string().min(1).max(128);
export const newPassword = z.string().min(8).max(128);
export const oneTimeCode = z.string().trim().min(1).max(64);

/** A field that may be left empty. */
export function optional<T>(schema: z.ZodType<T>): z.ZodType<T | undefined> {
  return z.preprocess((value) => typeof value === "string" && !value.trim() ? undefined : value, schema.optional());
}

/** A list typed as text, parted by white space or commas. The API lets an entry hold a comma: those in `held` stay whole. */
export function typedList<T>(list: z.ZodType<T[], string[]>, held: string[] = []): z.ZodType<T[]> {
  const entries = (word: string): string[] => held.includes(word) ? [word] : word.split(",");
  return z.string().transform((text) => text.split(/\s/).flatMap(entries).filter(Boolean)).pipe(list);
}

/** A value that a script has put into a field. */
export const jsonText = z.string().transform((text, context) => {
  try {
    return JSON.parse(text) as unknown;
  } catch {
    context.addIssue("this needs JavaScript, and a browser that supports passkeys");
  }
});

const LIFETIMES = {
  "1 hour": HOUR,
  "1 day": DAY,
  "7 days": 7 * DAY,
  "30 days": 30 * DAY,
  "90 days": 90 * DAY,
  "1 year": 365 * DAY,
};

/** The choices of an expiry field. Their values are seconds. */
export const EXPIRY_OPTIONS: [value: string, label: string][] = [
  ...Object.entries(LIFETIMES).map(([label, ms]): [string, string] => [String(ms / SECOND), `In ${label}`]),
  ["never", "Never"],
];
export const expiry = z.enum(EXPIRY_OPTIONS.map(([value]) => value))
  .transform((value) => value === "never" ? null : Number(value));

export function parseForm<S extends z.ZodObject>(schema: S, form: Fields): z.output<S> {
  const result = schema.safeParse(form, { error: wording, reportInput: true });
  if (result.success) return result.data;
  const issues = result.error.issues.map(({ path: [field, position], message, input }) => ({
    field: String(field),
    message: position === undefined ? message : `“${String(input).slice(0, 40)}”: ${message}`,
  }));
  throw new ApiError("VALIDATION_ERROR", issues[0].message, { issues });
}

const PAGE_SIZE = 25;

/** The page of a list that the visitor asked for. */
export function pageAskedFor({ query }: PageContext): fields.PageQuery {
  return parseInput(fields.pageQuery, { limit: PAGE_SIZE, cursor: query.cursor || undefined }, "query");
}

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined || issue.input === "") return "fill this in";
  const unit = issue.origin === "array" ? "entries" : "characters";
  switch (issue.code) {
    case "too_small":
      return issue.minimum === 1 ? "give at least one" : `use at least ${issue.minimum} ${unit}`;
    case "too_big":
      return `use at most ${issue.maximum} ${unit}`;
    case "invalid_value":
      return "choose one of the options";
    case "invalid_format":
      return issue.format === "email" ? "enter an address such as ann@example.com" : undefined;
  }
}
