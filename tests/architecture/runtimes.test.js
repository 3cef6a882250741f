import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, it } from "node:test";
import { ROOT } from "../support/process.js";
import { sourcesIn } from "./sources.js";

const sources = [
  { path: "main.ts", text: readFileSync(join(ROOT, "main.ts"), "utf8") },
  ...sourcesIn("kv", "lib", "routes", "cli"),
];

function using(pattern) {
  const withoutComments = (text) => text.replace(/^\s*(\/\/|\/?\*).*/gm, "");
  return sources.filter(({ text }) => pattern.test(withoutComments(text))).map(({ path }) => path);
}

describe("the two runtimes", () => {
  it("are told apart only in lib/runtime and the back ends", () => {
    const knowing = using(
      /\bDeno\??\.\w|(typeof|in|globalThis\.) ?Deno\b|"Deno" in|process\.versions|navigator\.userAgent/,
    );
    assert.ok(knowing.includes("lib/runtime/deno.ts"));
    assert.deepEqual(knowing.filter((path) => !/^(lib\/runtime|kv\/back_ends)\//.test(path)), []);
  });

  it("both have every built-in that the code uses, which Deno's type check cannot tell", () => {
    const missingOnNode24 = [
      /\.(toBase64|fromBase64|setFromBase64|toHex|fromHex)\(/,
      /\.(getOrInsert|getOrInsertComputed|sumPrecise)\(/,
      /\bTemporal\./,
      /(?<![.\w])(addEventListener\(|self\.)/,
    ];
    assert.deepEqual(missingOnNode24.flatMap(using), []);
  });
});

describe("the start of the server", () => {
  it("loads neither the pages nor Better Auth's plugins, which idle memory has no room for", () => {
    const loaded = new Set(["main.ts"]);
    for (const path of loaded) {
      const { text = "" } = sources.find((source) => source.path === path) ?? {};
      for (const [, to] of text.matchAll(/^(?:import (?!type )|export )[^;"]*from "(\.[^"]+)";/gm)) {
        loaded.add(join(dirname(path), to));
      }
    }
    assert.ok(loaded.has("routes/validation.ts"));
    assert.deepEqual([...loaded].filter((path) => /\.tsx$|sign_in\/(configuration|passkeys)\.ts$/.test(path)), []);
  });
});

describe("CI", () => {
  it("runs, by some task, every test that `deno task test` leaves out", () => {
    const [config, script] = ["deno.json", ".ci/run"].map((path) => readFileSync(join(ROOT, path), "utf8"));
    const { tasks } = JSON.parse(config);
    const run = [...script.matchAll(/^deno task (\S+)$/gm)].flatMap(([, name]) => tasks[name].split(" "));
    const leftOut = /--ignore=(\S+)/.exec(tasks["test:service"])[1].split(",");
    assert.deepEqual([...leftOut, "test:service", "test:adapter"].filter((word) => !run.includes(word)), []);
  });
});
