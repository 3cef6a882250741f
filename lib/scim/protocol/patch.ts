/** Applies a request to a resource's attributes. A whole resource is read as one `replace` for each of its attributes. */
import { isObject } from "../../support/objects.ts";
import { type Attribute, MAX_VALUES, sameText, valueNamed, type Values } from "./attributes.ts";
import { ScimError } from "./errors.ts";
import { matches, parsePath, type Step } from "./paths.ts";

const OPS = ["add", "replace", "remove"] as const;
const MAX_TEXT_LENGTH = 1024;

export interface Operation {
  op: (typeof OPS)[number];
  path: Step[];
  value: unknown;
}

/** One operation for each key, since Entra ID sends keys such as `name.givenName`. */
export function operationsFrom(values: unknown, op: Operation["op"] = "replace"): Operation[] {
  if (!isObject(values)) throw new ScimError("invalidValue", "value: must be an object of attributes");
  return Object.entries(values).flatMap(([key, value]) => {
    const path = parsePath(key);
    return path ? [{ op, path, value }] : [];
  });
}

export function operationsOfPatch(body: Values): Operation[] {
  const given = valueNamed(body, "Operations");
  if (!Array.isArray(given) || given.length === 0) {
    throw new ScimError("invalidSyntax", "Operations: must be a list of at least one");
  }
  return given.flatMap((operation) => {
    const [opText, pathText, value] = ["op", "path", "value"].map((name) => valueNamed(operation, name));
    const op = OPS.find((known) => typeof opText === "string" && sameText(known, opText));
    if (!op) throw new ScimError("invalidSyntax", "op: must be add, replace or remove");
    if (op === "remove" && !pathText) throw new ScimError("noTarget", "path: a remove needs one");
    if (op !== "remove" && value === undefined) throw new ScimError("invalidValue", `value: ${op} needs one`);
    if (!pathText) return operationsFrom(value, op);
    const path = typeof pathText === "string" && parsePath(pathText);
    if (!path) throw new ScimError("invalidPath", "path: not the path of an attribute");
    return [{ op, path, value }];
  });
}

export function patched(values: Values, attributes: Attribute[], operations: Operation[]): Values {
  const copy = structuredClone(values);
  for (const operation of operations) apply(copy, attributes, operation);
  return copy;
}

/** The `value` of each item that an operation names, as in `[{ "value": "id" }]`. */
export function namedValues(given: unknown, name: string): string[] {
  return [given ?? []].flat().map((item) => {
    const value = valueNamed(item, "value");
    if (typeof value !== "string") throw new ScimError("invalidValue", `${name}: each needs a value, as text`);
    return value;
  });
}

function apply(holder: Values, attributes: Attribute[], { op, path: [step, ...rest], value }: Operation): void {
  const attribute = attributes.find(({ name }) => sameText(name, step.name));
  if (!attribute) return;
  const { name, subAttributes, multiValued } = attribute;
  if (value === null || value === "") [op, value] = ["remove", undefined];
  if (!subAttributes && rest.length > 0) throw new ScimError("invalidPath", `path: ${name} has no parts`);

  const within = { op, path: rest, value };
  const next = multiValued
    ? patchedItems((holder[name] ?? []) as Values[], attribute, step.where, within)
    : op === "remove" && rest.length === 0
    ? undefined
    : subAttributes
    ? patchedItem((holder[name] ?? {}) as Values, attribute, within)
    : simpleValue(attribute, value);
  if (next === undefined || (typeof next === "object" && Object.keys(next).length === 0)) delete holder[name];
  else holder[name] = next;
}

function patchedItem(item: Values, { name, subAttributes }: Attribute, operation: Operation): Values {
  if (operation.path.length > 0) return patched(item, subAttributes!, [operation]);
  // Entra ID sends a manager as a bare id, or in a list of one.
  const [given] = name === "manager" ? [operation.value].flat() : [operation.value];
  const parts = name === "manager" && typeof given === "string" ? { value: given } : given;
  if (!isObject(parts)) throw new ScimError("invalidValue", `${name}: must be an object`);
  const each = Object.entries(parts).map(([part, value]) => ({ op: operation.op, path: [{ name: part }], value }));
  return patched(item, subAttributes!, each);
}

function patchedItems(items: Values[], attribute: Attribute, where: Step["where"], operation: Operation): Values[] {
  const { op, path, value } = operation;
  let result: Values[];
  if (op === "remove" && path.length === 0) {
    const named = value === undefined ? null : namedValues(value, attribute.name);
    return items.filter((item) => !matches(item, where) || named?.every((one) => !sameText(one, item.value)));
  } else if (where || path.length > 0) {
    // Entra ID sets `emails[type eq "work"].value` though there is no such item.
    const isMissing = op !== "remove" && !items.some((item) => matches(item, where));
    const described = (where ?? []).map((comparison) => ({ op, ...comparison }));
    result = [...items, ...isMissing ? [patched({}, attribute.subAttributes!, described)] : []]
      .map((item) => matches(item, where) ? patchedItem(item, attribute, operation) : item);
  } else {
    const added = [value].flat().map((item) => patchedItem({}, attribute, { op, path, value: item }));
    const isReplaced = (item: Values): boolean =>
      op === "replace" || added.some((other) => other.type === item.type && sameText(other.value, item.value));
    result = [...items.filter((item) => !isReplaced(item)), ...added];
  }
  if (result.length > MAX_VALUES) {
    throw new ScimError("invalidValue", `${attribute.name}: the limit is ${MAX_VALUES} values`);
  }
  const primary = result.find((item) => item.primary && !items.includes(item));
  return result.map((item) => primary && item.primary && item !== primary ? { ...item, primary: false } : item);
}

function simpleValue({ name, type }: Attribute, value: unknown): string | boolean {
  // Entra ID sends "True" and "False".
  if (type === "boolean" && typeof value !== "object" && /^(true|false)$/i.test(String(value))) {
    return sameText(value, true);
  }
  const text = typeof value === "number" ? String(value) : value;
  if (type === "string" && typeof text === "string" && text.length <= MAX_TEXT_LENGTH) return text;
  const expected = type === "boolean" ? "true or false" : `text of at most ${MAX_TEXT_LENGTH} characters`;
  throw new ScimError("invalidValue", `${name}: must be ${expected}`);
}
