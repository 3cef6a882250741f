import assert from "node:assert/strict";
import { join } from "node:path";
import { it } from "node:test";
import { freePort } from "../support/local_server.js";
import { NODE_BIN, ROOT, spawnCommand, spawnDeno, temporaryFolder } from "../support/process.js";
import { blocksOf } from "./pages.js";

const PAGE = "docs/getting-started.md";

it("Getting started gives the decisions that it shows", async () => {
  const { tasks } = JSON.parse(await Deno.readTextFile(join(ROOT, "deno.json")));
  using folder = temporaryFolder();
  const PORT = String(freePort());
  const env = { PORT, DATA_DIR: folder.path };
  // The task's own command, so that killing it kills the server.
  const server = NODE_BIN ? spawnCommand(["serve"], env) : spawnDeno(tasks.start.split(" ").slice(1), env);
  try {
    await server.waitFor(/Listening on/);
    const script = blocksOf(PAGE, "sh").join("").replaceAll("8787", PORT);
    const options = { args: ["-ec", script], env: { TMPDIR: folder.path }, stdin: "piped", stdout: "piped" };
    const shell = new Deno.Command("sh", options).spawn();
    const output = new Response(shell.stdout).text();

    // Without an invitation no link comes, and the script would wait for it for ever.
    const mailed = server.waitFor(/\/accept-invitation\?/);
    const link = (await Promise.race([mailed, output.then((text) => assert.fail(text))])).match(/http\S+/)[0];
    await new Blob([`${link}\n`]).stream().pipeTo(shell.stdin);

    const [, , byRole, denial, denied] = (await output).trim().split("\n").map((line) => JSON.parse(line));
    const shown = blocksOf(PAGE, "json").map((text) => JSON.parse(text.replace("…", denial.id)));
    assert.deepEqual([byRole, denied], shown);
    assert.ok((await shell.status).success);
  } finally {
    await server.kill();
  }
});
