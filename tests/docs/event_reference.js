// deno run -A tests/docs/event_reference.js: writes the tables of docs/reference/events.md from the declarations.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { AUTHENTICATION_TYPES, AUTHORIZATION_TYPES } from "../../lib/core/event_types.ts";

export const REFERENCE = fileURLToPath(new URL("../../docs/reference/events.md", import.meta.url));
const FIRST_HEADING = "## Authentication";

function tableOf(types) {
  const rows = Object.entries(types).map(([type, [when, details]]) =>
    `| \`${type}\` | ${when} | ${details.map((field) => `\`${field}\``).join(", ")} |`
  );
  return ["| Type | When | `details` |", "| - | - | - |", ...rows].join("\n");
}

/** The page's own opening, with tables that are made afresh. */
export function currentReference() {
  const [opening] = readFileSync(REFERENCE, "utf8").split(FIRST_HEADING);
  const input = [
    opening,
    FIRST_HEADING,
    tableOf(AUTHENTICATION_TYPES),
    "## Authorization",
    tableOf(AUTHORIZATION_TYPES),
  ]
    .join("\n\n");
  return execFileSync(Deno.execPath(), ["fmt", "--ext=md", "--line-width=120", "-"], { input, encoding: "utf8" });
}

if (import.meta.main) writeFileSync(REFERENCE, currentReference());
