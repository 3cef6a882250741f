// The real command beside the real server, on the runtime under test.
import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { describe, it } from "node:test";
import { gzipSync } from "node:zlib";
import { Buffer } from "node:buffer";
import { parse } from "csv-parse/sync";
import { ok, refused } from "../support/client.js";
import { SECRETS } from "../support/driver.js";
import { spawnCommand, startProcess, temporaryFolder } from "../support/process.js";
import { BCRYPT, csv, HASHES, OLD_PASSWORD, trySignIn } from "./support.js";

function workplace() {
  const folder = temporaryFolder();
  const at = (name) => join(folder.path, name);
  const env = { ...SECRETS, DATA_DIR: at("data") };
  const start = (...args) => spawnCommand(args, env, folder.path);
  async function run(code, ...args) {
    const command = start(...args);
    const [status, output] = [await command.exited, command.output.join("\n")];
    assert.equal(status.code, code, output);
    assert.doesNotMatch(output, /^\s+at /m);
    return output;
  }
  return { ...folder, at, env, start, run };
}

describe("nno-iam import-users", () => {
  it("rehearses without a store, then imports beside a running server, where every kind of hash signs in", async () => {
    using here = workplace();
    const good = Object.values(HASHES).map((password_hash, i) => ({
      email: `u${i}@example.com`,
      name: "O\x92Neil",
      password_hash,
    }));
    writeFileSync(here.at("users.csv.gz"), gzipSync(Buffer.from(csv(...good, { email: "=1+1@" }), "latin1")));
    assert.match(await here.run(1, "import-users", "users.csv.gz", "--dry-run", "--report", "dry.csv"), /would import/);
    assert.equal(existsSync(here.env.DATA_DIR), false);

    await using server = await startProcess({ env: here.env });
    assert.match(await here.run(1, "import-users", "users.csv.gz", "--report", "real.csv"), /users: 11\n/);
    const report = readFileSync(here.at("real.csv"), "utf8");
    assert.equal(report, readFileSync(here.at("dry.csv"), "utf8"));
    const { line, outcome, subject } = parse(report, { columns: true }).at(-1);
    assert.deepEqual([line, outcome, subject], ["13", "refused", "'=1+1@"]);
    for (const { email } of good) {
      await refused(trySignIn(server, email, "a wrong password"), 401);
      assert.equal((await ok(trySignIn(server, email, OLD_PASSWORD))).user.name, "O’Neil");
    }
  });

  it("finishes after a kill, while the server goes on writing", async () => {
    // Nothing can hold the command up from outside without holding the server up too.
    for (let count = 1500; !await killAndFinish(count); count *= 2) {
      assert.ok(count < 20_000, "it always outran the kill");
    }
  });

  /** False if the import had written every user before the kill. */
  async function killAndFinish(count) {
    using here = workplace();
    using database = new DatabaseSync(here.at("auth.db"));
    database.exec(`
      create table user as with recursive n(id) as (select 1 union select id + 1 from n where id < ${count})
        select id, id || '@example.com' as email, 1 as emailVerified from n;
      create table account as select id as userId, 'credential' as providerId, '${BCRYPT}' as password from user;
      create table organization as select 'o' as id, 'acme' as slug;
      create table member as select 'o' as organizationId, id as userId, iif(id = 1, 'owner', 'member') as role from user`);
    await using server = await startProcess({ env: here.env });

    await server.signUp();

    const first = here.start("import-users", "auth.db");
    let ended = false;
    first.exited.then(() => ended = true);
    while (!ended && (await ok(server.operator.get("/api/nno/users?limit=100"))).data.length < 100);
    await server.serviceToken();
    await server.signUp();
    const { signal, success } = await first.kill();
    if (success) return false;
    assert.equal(signal, "SIGKILL", first.output.join("\n"));

    const output = await here.run(0, "import-users", "auth.db", "--report", "report.json");
    const [, added, present] = /users: (\d+) \(there already: (\d+)\)/.exec(output).map(Number);
    assert.equal(added + present, count, output);
    assert.deepEqual(JSON.parse(readFileSync(here.at("report.json"), "utf8")), []);
    assert.equal((await server.operator.all("/api/nno/organizations/o/members?limit=100")).length, count);
    assert.match(await here.run(0, "verify"), /Problems: 0/);
    return added > 0;
  }

  it("names a mistake, and then touches neither the store nor another file", async () => {
    using here = workplace();
    writeFileSync(here.at("users.csv"), "email\nann@example.com\n");
    writeFileSync(here.at("other.json"), '[{"colour": "red"}]');
    assert.match(await here.run(1, "import-users", "users.csv", "--report", "users.csv"), /exists and is no report/);
    assert.match(await here.run(1, "import-users", "other.json"), /Name one with --from.*\nNothing was imported/);
    assert.match(await here.run(2, "import-users", "users.csv", "--from", "okta"), /better-auth, auth0/);
    assert.equal(readFileSync(here.at("users.csv"), "utf8"), "email\nann@example.com\n");
    assert.equal(existsSync(here.env.DATA_DIR), false);
  });
});
