/** Attribute paths and filters, as far as directories use them: comparisons by `eq`, joined by `and`. */
import { isObject } from "../../support/objects.ts";
import { ENTERPRISE_ATTRIBUTES, sameText, URN, valueNamed } from "./attributes.ts";
import { ScimError } from "./errors.ts";

/** `emails[type eq "work"].value` has two. */
export interface Step {
  name: string;
  where?: Comparison[];
}

export interface Comparison {
  path: Step[];
  value: string;
}

export const MAX_EXPRESSION_LENGTH = 1024;

const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`;
const BRACKETED = String.raw`\[((?:[^\[\]"]|${QUOTED})+)\]`;
const PATH = new RegExp(String.raw`^([\w$-]+)(?:${BRACKETED})?(?:\.([\w$-]+))?$`);
/** Entra ID may leave a value without quotes. */
const TERM = String.raw`([\w$:.-]+(?:${BRACKETED}[\w.]*)?)(?: +eq +(${QUOTED}|[^\s"()]+))?(?: +and +(?=\S)|$)`;

/** Null if it is malformed. The path of another schema's attribute has one step, which names nothing here. */
export function parsePath(text: string): Step[] | null {
  if (text.length > MAX_EXPRESSION_LENGTH) return null;
  const schema = Object.values(URN).find((urn) => sameText(text.slice(0, urn.length + 1), `${urn}:`));
  if (!schema && /^(urn|https?):/i.test(text)) return [{ name: text }];
  const [, name, filter, subName] = PATH.exec(schema ? text.slice(schema.length + 1) : text) ?? [];
  if (!name) return null;
  // Entra ID sends `manager` without its schema.
  const isEnterprise = schema === URN.enterprise || ENTERPRISE_ATTRIBUTES.some((known) => sameText(known.name, name));
  return [
    ...isEnterprise ? [{ name: URN.enterprise }] : [],
    { name, where: filter ? parseFilter(filter) : undefined },
    ...subName ? [{ name: subName }] : [],
  ];
}

export function parseFilter(text: string): Comparison[] {
  const filter = text.trim();
  const terms = [...filter.matchAll(new RegExp(TERM, "giy"))];
  if (terms.length === 0 || terms.map(([term]) => term).join("") !== filter) throw unsupportedFilter();
  return terms.map(([, pathText, , literal]) => {
    const path = parsePath(pathText);
    if (path && literal) return { path, value: decode(literal) };
    // `members[value eq "x"]` is `members.value eq "x"`.
    const inner = path?.length === 1 && path[0].where?.find((one) => sameText(one.path[0].name, "value"));
    if (!inner) throw unsupportedFilter();
    return { path: [...path, ...inner.path], value: inner.value };
  });
}

export function matches(values: unknown, comparisons: Comparison[] = []): boolean {
  return comparisons.every(({ path, value }) => {
    const hasCase = isAt(path, "id") || isAt(path, "externalId");
    return valuesAt(values, path).some((found) => hasCase ? found === value : sameText(found, value));
  });
}

/** Whether a path names this attribute, or its `value`. */
export function isAt([first, second]: Step[], name: string): boolean {
  return sameText(first.name, name) && (!second || sameText(second.name, "value"));
}

function valuesAt(values: unknown, [step, ...rest]: Step[]): unknown[] {
  if (!step) return [isObject(values) ? values.value : values];
  const found = [valueNamed(values, step.name) ?? []].flat();
  return found.filter((item) => matches(item, step.where)).flatMap((item) => valuesAt(item, rest));
}

function decode(literal: string): string {
  try {
    return literal.startsWith('"') ? JSON.parse(literal) : literal;
  } catch {
    throw new ScimError("invalidFilter", "filter: a value in quotes must be a JSON string");
  }
}

function unsupportedFilter(): ScimError {
  return new ScimError("invalidFilter", 'filter: only comparisons such as userName eq "x", joined by and, are read');
}
