/** Finds the limits in the source. Most are private to their module, so they are read from its text. */
import { basename } from "node:path";
import * as policies from "../../lib/rate_limits/policies.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../lib/support/time.ts";
import { filesIn, read } from "./pages.js";

const UNITS = { SECOND, MINUTE, HOUR, DAY, KIB: 1024 };
const FACTOR = `(?:\\d[\\d_]*|${Object.keys(UNITS).join("|")})`;

/** As in `const NAME = 3 * DAY;` and `name: 8 * KIB,`. */
const NUMBER = new RegExp(`\\b(\\w+)(?: =|:) (${FACTOR}(?: \\* ${FACTOR})*)(?=[;,]| })`, "g");
/** The bounds of a zod schema, as in `name = z.string().min(8).max(128)`. The page leaves out a minimum of 1. */
const SCHEMA = /\b(\w+)(?: =|:) (?:z\.|folded).*?(?:\.min\(([2-9]\d*)\))?(?:\.max\(|\]\{1,)(\d+)/g;

/** What one of a constant's units is, in bytes or milliseconds, where its name says so. */
const SCALES = [[/_KIB$|Kib/, 1024], [/_SECONDS$/, SECOND], [/^maxExpiresIn$/, DAY]];

function numbersIn(path) {
  const text = read(path);
  const declared = (name, values) => ({ name, path, qualified: `${basename(path).split(".")[0]}.${name}`, values });
  const numbers = [...text.matchAll(NUMBER)].map(([, name, product]) => {
    const factors = product.split(" * ").map((factor) => UNITS[factor] ?? Number(factor.replaceAll("_", "")));
    return declared(name, [factors.reduce((a, b) => a * b, SCALES.find(([named]) => named.test(name))?.[1] ?? 1)]);
  });
  const schemas = [...text.matchAll(SCHEMA)].map(([, name, min, max]) =>
    declared(name, [min, max].filter(Boolean).map(Number))
  );
  return [...numbers, ...schemas];
}

const RATE_LIMITS = Object.entries(policies)
  .flatMap(([name, value]) => [[name, value], ...Object.entries(value).map(([key, part]) => [`${name}.${key}`, part])])
  .filter(([, limit]) => limit.windowMs)
  .map(([name, { max, windowMs }]) => ({ name, qualified: name, values: [max, windowMs] }));

const NUMBERS = ["kv", "lib", "routes"].flatMap(filesIn).filter((path) => /\.tsx?$/.test(path)).flatMap(numbersIn);

/** Each has a `name`, a name `qualified` by its file, and `values` in bytes, milliseconds or pieces. */
export const DECLARED = [...NUMBERS, ...RATE_LIMITS];

/** Those that look like limits, by their name or their place. `kv/` bounds the code, and not its callers. */
export const LIMITS_BY_NAME = [
  ...NUMBERS.filter(({ name, path }) =>
    path === "lib/core/limits.ts"
      ? name !== "KIB"
      : !path.startsWith("kv/") && /^(MAX|MOST)_|_(LIFETIME|PER_(USER|ORGANIZATION))$/.test(name)
  ),
  ...RATE_LIMITS,
];
