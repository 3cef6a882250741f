import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { it } from "node:test";

const read = (path) => readFileSync(new URL(`../../docs/guides/${path}`, import.meta.url), "utf8");

it("the gate's guide shows the very recipes that the browser tests run", () => {
  const shown = [...read("gate.md").matchAll(/^```(?:nginx|caddyfile)\n(.*?)^```/gms)].map(([, text]) => text);
  assert.deepEqual(shown, [read("gate/nginx.conf"), read("gate/Caddyfile")]);
});
