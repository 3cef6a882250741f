import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { ROOT, spawnDeno, temporaryFolder } from "../support/process.js";

const PAGE = readFileSync(join(ROOT, "docs/development.md"), "utf8");

/** Gives the paths of the files that it wrote. */
function applyExample(root) {
  const added = [...PAGE.matchAll(/```tsx?\n(\/\/ (\S+)\n.*?)```/gs)].map(([, code, path]) => ({ path, code }));
  for (const { path, code } of added) writeFileSync(join(root, path), code);

  const edits = [...PAGE.split("**5.")[1].matchAll(/^\| `(\S+)` +\| `(.+?)` +\| `(.+?)` +\|$/gm)];
  for (const [, path, anchor, line] of edits) {
    const text = readFileSync(join(root, path), "utf8");
    assert.ok(text.includes(`\n  ${anchor}\n`), `${path} has no line ${anchor}`);
    const [name] = line.match(/^\w+/) ?? [];
    const source = added.find(({ code }) => new RegExp(`export \\w+ ${name}\\b`).test(code));
    const imported = source ? `import { ${name} } from "${join(root, source.path)}";\n` : "";
    writeFileSync(join(root, path), imported + text.replace(`\n  ${anchor}\n`, `\n  ${anchor}\n  ${line}\n`));
  }
  return [...added.map(({ path }) => path), ...edits.map(([, path]) => path)];
}

describe("the example resource in docs/development.md", () => {
  it("takes at most eight source files, and gets all that its declaration promises", async () => {
    using folder = temporaryFolder();
    for (const name of ["kv", "lib", "routes", "tests", "deno.json", "deno.lock"]) {
      cpSync(join(ROOT, name), join(folder.path, name), { recursive: true });
    }
    assert.ok(applyExample(folder.path).length <= 8);
    const run = spawnDeno(["run", "-A", "tests/docs/use_example_resource.js"], {}, folder.path);
    assert.equal((await run.exited).code, 0, run.output.join("\n"));
  });
});
