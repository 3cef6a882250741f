import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { VERSION } from "../../lib/runtime/version.ts";
import { failed, Machine } from "./machine.js";

describe("the command line", () => {
  it("lists the commands on --help", async () => {
    await using machine = new Machine();
    const help = await machine.output(["--help"]);
    for (const name of ["login", "whoami", "token", "logout", "serve", "bootstrap", "export", "import", "verify"]) {
      assert.match(help, new RegExp(`^  ${name} `, "m"));
    }
  });

  it("prints the version", async () => {
    await using machine = new Machine();
    assert.equal(await machine.output(["--version"]), VERSION);
  });

  it("exits with 2 on a mistake, and names it", async () => {
    await using machine = new Machine();
    failed(await machine.run([]), 2, /^Usage: nno-iam/);
    failed(await machine.run(["logn"]), 2, /Did you mean login/);
    failed(await machine.run(["token", "--json"]), 2, /unknown option '--json'/);
    failed(await machine.run(["bootstrap"]), 2, /missing required argument 'email'/);
  });
});
