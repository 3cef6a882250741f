import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import { SECRETS } from "../support/driver.js";
import { ROOT } from "../support/process.js";
import { failed, Machine, succeeded } from "./machine.js";

const IMPORT = ["import", join(ROOT, "tests/data/fixtures/format-1.ndjson")];

describe("the command's variables, as env files leave them", () => {
  it("are read through a byte-order mark or another invisible character in the name", async () => {
    await using machine = new Machine();
    const chosen = async (env) => (await machine.run(["token"], { env })).stderr.match(/^Not logged in to (.*)\./)[1];
    for (const name of ["\ufeffNNO_IAM_URL", "\ufeffexport NNO_IAM_URL", "\u200bNNO_IAM_URL\u00a0"]) {
      assert.equal(await chosen({ [name]: "https://file.example\r" }), "https://file.example");
    }
    const both = { "\ufeffNNO_IAM_URL": "https://file.example", NNO_IAM_URL: "https://shell.example" };
    assert.equal(await chosen(both), "https://shell.example");
  });

  it("are warned of when they have quotes around them", async () => {
    await using machine = new Machine(SECRETS);
    const result = await machine.run(IMPORT, { env: { DATA_DIR: '"data"' } });
    succeeded(result);
    assert.match(result.stderr, /^Warning: DATA_DIR: has quotes around it/);
    const env = { BETTER_AUTH_SECRET: `'${SECRETS.BETTER_AUTH_SECRET}'` };
    failed(await machine.run(IMPORT, { env }), 1, /^Warning: BETTER_AUTH_SECRET: has quotes around it/);
  });
});
