import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { ROOT } from "../support/process.js";
import { sourcesIn } from "./sources.js";

/** The table of folders in docs/architecture.md is the order, from the bottom up. */
const LIB = [...readFileSync(join(ROOT, "docs/architecture.md"), "utf8").matchAll(/^\| `(lib\/\w+)\/`/gm)]
  .map(([, folder]) => folder);
const ORDER = ["kv", ...LIB, "routes", "main.ts", "cli"];

const layerOf = (path) => path.split("/").slice(0, path.startsWith("lib/") ? 2 : 1).join("/");
const sources = sourcesIn("kv", "lib", "routes", "cli");

describe("the layers", () => {
  it("are each in the table of docs/architecture.md, and no other is", () => {
    assert.deepEqual([...new Set(sourcesIn("lib").map(({ path }) => layerOf(path)))].sort(), LIB.toSorted());
  });

  it("import downwards only, so that no folders form a ring and the core imports no feature", () => {
    const upwards = sources.flatMap(({ path, imports }) =>
      imports.filter((to) => ORDER.indexOf(layerOf(to)) > ORDER.indexOf(layerOf(path))).map((to) => `${path} → ${to}`)
    );
    assert.deepEqual(upwards, []);
    assert.ok(sources.some(({ imports }) => imports.includes("lib/core/change.ts")));
    assert.deepEqual(
      LIB.slice(0, LIB.indexOf("lib/core")).filter((name) => !/runtime|support|settings/.test(name)),
      [],
    );
  });

  it("leave kv/ two tables of its own, and let no other code make one without declaring it", () => {
    const makers = sources.filter(({ text }) => /\bdefineTable[<(]/.test(text)).map(({ path }) => path);
    assert.deepEqual(makers.sort(), [
      "kv/counts.ts",
      "kv/meta.ts",
      "kv/table.ts",
      "lib/core/resource.ts",
      "lib/migrations/format_1.ts",
    ]);
  });
});
