import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import { freePort } from "./support/local_server.js";
import { NODE_BIN, ROOT, spawnCommand, spawnDeno, temporaryFolder } from "./support/process.js";

describe("the README", () => {
  it("takes a new user to an allowed and then a denied check", async () => {
    const readme = await Deno.readTextFile(join(ROOT, "README.md"));
    const [, walkthrough] = [...readme.matchAll(/```sh\n(.*?)```/gs)].map(([, commands]) => commands);
    const { tasks } = JSON.parse(await Deno.readTextFile(join(ROOT, "deno.json")));

    using folder = temporaryFolder();
    const PORT = String(freePort());
    const env = { PORT, DATA_DIR: folder.path };
    // The task's own command, so that killing it kills the server.
    const server = NODE_BIN ? spawnCommand(["serve"], env) : spawnDeno(tasks.start.split(" ").slice(1), env);
    try {
      await server.waitFor(/Listening on/);
      const script = walkthrough.replaceAll("8787", PORT);
      const { stdout } = await new Deno.Command("sh", { args: ["-ec", script], env: { TMPDIR: folder.path } }).output();
      const [allowed, denial, denied] = new TextDecoder().decode(stdout).trim().split("\n").map((line) =>
        JSON.parse(line)
      );

      const permission = "billing:write";
      assert.deepEqual(allowed, {
        allowed: true,
        results: [{ permission, allowed: true, reason: "role", source: "owner" }],
      });
      assert.deepEqual(denied, {
        allowed: false,
        results: [{ permission, allowed: false, reason: "denied", source: denial.id }],
      });
    } finally {
      await server.kill();
    }
  });
});
