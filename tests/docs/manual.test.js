import assert from "node:assert/strict";
import { posix } from "node:path";
import { describe, it } from "node:test";
import { parseSettings, SETTING_NAMES } from "../../lib/settings/settings.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../lib/support/time.ts";
import { currentReference } from "./event_reference.js";
import { DECLARED, LIMITS_BY_NAME } from "./limits_in_code.js";
import { blocksOf, codeIn, filesIn, read, rowsOf } from "./pages.js";

const FILES = ["README.md", ...filesIn("docs")];
const PAGES = FILES.filter((path) => path.endsWith(".md"));

const proseOf = (page) => read(page).replace(/^```.*?^```/gms, "");

/** Each as a path from the root, with its anchor. */
function linksOf(page) {
  return [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(#[^)]*)?\)/g)]
    .map(([, path, anchor = ""]) => (path ? posix.join(posix.dirname(page), path) : page) + anchor);
}

/** As GitHub makes them. */
function anchorsOf(page) {
  return proseOf(page).match(/(?<=^#+ ).*/gm)
    .map((heading) => `${page}#${heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")}`);
}

describe("the manual", () => {
  it("links only to files and headings that exist", () => {
    const targets = new Set([...FILES, ...PAGES.flatMap(anchorsOf)]);
    const broken = (page) => linksOf(page).filter((link) => !targets.has(link)).map((link) => `${page}: ${link}`);
    assert.deepEqual(PAGES.flatMap(broken), []);
  });

  it("has every page in its contents", () => {
    const listed = ["README.md", "docs/README.md", ...linksOf("docs/README.md")];
    assert.deepEqual(PAGES.filter((page) => !listed.includes(page)), []);
  });

  it("lists the types of event as they are declared", () => {
    assert.ok(read("docs/reference/events.md") === currentReference(), "run deno run -A tests/docs/event_reference.js");
  });

  it("shows the very recipes for the gate that the browser tests run", () => {
    assert.deepEqual(
      blocksOf("docs/guides/gate.md", "(?:nginx|caddyfile)"),
      ["nginx.conf", "Caddyfile"].map((recipe) => read(`docs/guides/gate/${recipe}`)),
    );
  });
});

describe("the table of settings", () => {
  const settings = rowsOf(read("docs/reference/settings.md").split("\n## ")[0])
    .flatMap(([names, byDefault, takes]) => codeIn(names).map((name) => ({ name, byDefault, takes })));
  const GENERATED = { BETTER_AUTH_SECRET: "a".repeat(64), AUTH_API_KEY: "b".repeat(64) };
  const parse = (env) => parseSettings(env, () => GENERATED);

  /** The range, length or choices that a refusal of the setting names, in the table's words. */
  function boundsOf(name) {
    const refusals = ["x", "x".repeat(5000)].map((value) => {
      try {
        parse({ [name]: value });
      } catch (error) {
        return error.message;
      }
    }).join("\n");
    return refusals.match(/(?<=from )\d+ to \d+|\d+ characters or more/)?.[0] ??
      refusals.match(/(\d+ characters) or fewer/)?.[1].replace(/^/, "Up to ") ??
      refusals.match(/(?<=expected one of ).*/)?.[0].replaceAll('"', "`").replaceAll("|", ", ");
  }

  it("has each setting once", () => {
    assert.deepEqual(settings.map(({ name }) => name).sort(), SETTING_NAMES.toSorted());
  });

  it("gives each default", () => {
    const defaults = parse({});
    for (const { name, byDefault } of settings) {
      const value = name in GENERATED || Array.isArray(defaults[name]) ? undefined : defaults[name];
      const shown = codeIn(byDefault)[0]?.replace(/PORT|PUBLIC_URL/, (other) => defaults[other]);
      assert.equal(shown, value?.toString(), name);
    }
  });

  it("gives each range and each choice", () => {
    for (const { name, takes } of settings) {
      assert.equal(/\d|^`[a-z]/.test(takes) ? takes : undefined, boundsOf(name), name);
    }
  });
});

describe("the table of limits", () => {
  const rows = rowsOf(read("docs/reference/limits.md"));
  const UNITS = { KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30, second: SECOND, minute: MINUTE, hour: HOUR, day: DAY };

  /** These bound IAM's own work, or how much of something it shows, and refuse no reasonable request. */
  const INTERNAL = `
    MAX_ATTRIBUTES_SHOWN MAX_COMMITS MAX_DETAIL_LENGTH MAX_HOLDERS_PER_PAGE MAX_INVITATIONS_SHOWN MAX_ISSUES_REPORTED
    MAX_JOBS_COUNTED MAX_LENGTH MAX_NAME_LENGTH MAX_NAMED MAX_PROBLEMS_KEPT MAX_QUERY_LENGTH MAX_RETRY_DELAY
    MAX_ROLE_COUNT_BYTES MAX_SUBJECT_LENGTH MAX_SUGGESTIONS MAX_TRAIL_LENGTH MAX_USER_AGENT_LENGTH MAX_VALUE_LENGTH
    MOST_BYTES MOST_LISTED MOST_LOOKED_AT MOST_TOKENS
  `.trim().split(/\s+/);

  function declarationOf(wanted) {
    const found = DECLARED.filter(({ name, qualified }) => wanted === name || wanted === qualified);
    assert.equal(found.length, 1, `${wanted} is declared in ${found.map(({ path }) => path).join(", ") || "no file"}`);
    return found[0];
  }

  it("gives the values that the code has", () => {
    for (const [what, limit, names] of rows) {
      const shown = [...limit.matchAll(new RegExp(`(\\d+(?:,\\d{3})*)(?: (${Object.keys(UNITS).join("|")}))?`, "g"))]
        .map(([, digits, unit]) => digits.replaceAll(",", "") * (UNITS[unit] ?? 1));
      assert.deepEqual(shown, codeIn(names).flatMap((name) => declarationOf(name).values), what);
    }
  });

  it("has every limit that is not known to be internal", () => {
    const listed = rows.flatMap(([, , names]) => codeIn(names).map(declarationOf));
    const missing = LIMITS_BY_NAME.filter((limit) => !listed.includes(limit) && !INTERNAL.includes(limit.name));
    assert.deepEqual(missing.map(({ qualified }) => qualified), []);
  });
});
