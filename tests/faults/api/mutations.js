/** Ways to spoil one part of a valid request, so that the rest still gets it past the first guards. */
import * as fc from "fast-check";
import { Verbatim } from "./requests.js";

const nested = (depth) => depth === 0 ? 1 : { a: nested(depth - 1) };
const repeated = (count, item) => Array.from({ length: count }, (_, i) => item(i));

const TEXTS = [
  ...[" ", "\0", "a\r\nb: c", "\ud800", "\u202e", "😀".repeat(50), "İß", "<script>", "=1+1", "'\"\\", "%", "a,b", "*"],
  ...["__proto__", "constructor", "toString", "null", "true", "{}", "[]", '"', '{"a":', "2026-01-01T00:00:00.000Z"],
  ...["0", "-1", "0.5", "1e309", "9007199254740993", "0000-01-01", "9999-12-31", "2026-02-30T00:00:00Z"],
  ...["/", "//", "/%", "/\\", "/é", "/a?b#c", "http://", "http://[", "https://example.com/é😀", "javascript:0"],
  ...["a.b.c", "e30.e30.e30", "nno_at_", "nno_rt_", "nno_key_", "nno_svc_", "A".repeat(32), "YQpi", "a@example.com"],
  ...["in", "not_in", "gt", "starts_with", "desc", "createdAt", "metadata", "owner", "otp"],
  ...[100, 128, 129, 257, 2048, 5000].map((length) => "a".repeat(length)),
  `${"a".repeat(5000)}@example.com`,
  "é".repeat(2000),
];

const NOT_TEXTS = [
  ...[undefined, null, true, false, 0, -1, 0.5, 1e11, 2 ** 53, 1e308, [], {}, [null], [[]], [{}], [""], { "": "" }],
  JSON.parse('{ "__proto__": { "a": 1 }, "constructor": { "prototype": {} }, "toString": 1 }'),
  JSON.parse('{ "__proto__": ["a"], "constructor": ["a"] }'),
  { "\ud800": ["\0"] },
  { a: ["a".repeat(70_000)] },
  nested(28),
  nested(100),
  repeated(1000, (i) => `a${i}`),
  repeated(20_000, () => "a"),
];

const text = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom(...TEXTS) },
  { weight: 1, arbitrary: fc.string({ unit: "binary", minLength: 1 }) },
);

const json = fc.oneof(
  { weight: 5, arbitrary: text },
  { weight: 4, arbitrary: fc.constantFrom("", "a".repeat(70_000), "a".repeat(300_000), ...NOT_TEXTS) },
  { weight: 1, arbitrary: fc.jsonValue({ maxDepth: 3 }) },
  { weight: 1, arbitrary: fc.array(text, { minLength: 1, maxLength: 3 }) },
);

const badEscape = fc.constantFrom("%", "%ff", "%00", "%ed%a0%80", "%2").map((escape) => new Verbatim(escape));

// A segment of dots would name another route.
const pathValue = fc.oneof(text.filter((value) => !/^\.+$/.test(value)), badEscape);
const queryValue = fc.oneof(text, text, fc.oneof(badEscape, fc.constantFrom("", undefined), fc.tuple(text, text)));

const rawBody = fc.oneof(
  fc.constantFrom("", "{", "null", "[]", '"a"', "a=1&a=2", "%", "\ufeff{}", "[".repeat(100_000), " ".repeat(300_000)),
  fc.uint8Array({ minLength: 1 }),
);

const headerText = text.map((value) => value.replace(/[^\x20-\x7e\xa0-\xff]/g, "?"));
const HEADERS = {
  "authorization": headerText.map((value) => `Bearer ${value}`),
  "cookie": fc.tuple(fc.constantFrom("session_token", "dont_remember", "two_factor", "trust_device"), headerText)
    .map(([name, value]) => `better-auth.${name}=${value}`),
  "content-type": fc.oneof(headerText, fc.constantFrom("application/x-www-form-urlencoded", "multipart/form-data")),
  ...Object.fromEntries(
    ["x-api-key", "origin", "user-agent", "x-request-id", "x-trace-id", "x-forwarded-for"]
      .map((name) => [name, headerText]),
  ),
};

/** Fields that some route reads, or that the store holds, though most routes do not declare them. */
const UNDECLARED = ["id", "userId", "role", "teamId", "organizationId", "configId", "createdAt", "remaining", "epoch"];

/** `{ at, value }`, where `at` leads into the request. `inputs` are the names that the route declares. */
export function mutationsOf(request, inputs) {
  const setting = (places, value) => fc.record({ at: fc.constantFrom(...places), value });
  const under = (place, names) => names.map((name) => [place, name]);
  const fields = [...under("body", inputs.body), ...placesIn(request.body, ["body"])];
  const hasBody = request.body !== undefined;
  const choices = [
    [3 * inputs.path.length, () => setting(under("path", inputs.path), pathValue)],
    [3 * inputs.query.length, () => setting(under("query", inputs.query), queryValue)],
    [2 * fields.length, () => setting(fields, json)],
    [1, () => setting(under(hasBody ? "body" : "query", UNDECLARED), hasBody ? json : queryValue)],
    [Number(hasBody), () => setting([["body"]], rawBody)],
    [1, () => fc.oneof(...Object.entries(HEADERS).map(([name, value]) => setting([["headers", name]], value)))],
  ];
  return fc.oneof(...choices.filter(([weight]) => weight > 0).map(([weight, make]) => ({ weight, arbitrary: make() })));
}

export function mutated(request, { at, value }) {
  if (at[0] === "headers") return { ...request, as: request.as.with({ [at[1]]: value }) };
  return replaced(request, at, value);
}

function replaced(parent, [name, ...rest], value) {
  const child = rest.length > 0 ? replaced(parent[name], rest, value) : value;
  return Array.isArray(parent) ? parent.with(name, child) : { ...parent, [name]: child };
}

function placesIn(value, at) {
  if (typeof value !== "object") return [];
  return Object.entries(value).flatMap(([name, child]) => [[...at, name], ...placesIn(child, [...at, name])]);
}
