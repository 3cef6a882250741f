import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { SECRETS } from "../support/driver.js";
import { startKvConnect } from "../support/kv_connect.js";
import { freePort } from "../support/local_server.js";
import { ROOT, spawnDeno, startProcess, temporaryFolder } from "../support/process.js";
import { startResend } from "../support/resend.js";
import { PASSWORD, postgresUrl, startPostgres, withNewSchema } from "./server.js";

const FORMAT_1 = join(ROOT, "tests/data/fixtures/format-1.ndjson");

/** Gives the output, which must hold neither the password nor a stack trace. */
async function cli(args, env, code = 0) {
  const command = spawnDeno(["run", "-A", "cli/main.ts", ...args], { ...SECRETS, ...env });
  const [status, output] = [await command.exited, command.output.join("\n")];
  assert.equal(status.code, code, output);
  assert.doesNotMatch(output, new RegExp(`${PASSWORD}|^\\s+at `, "m"));
  return output;
}

describe("the commands on Postgres", () => {
  let server, mail;
  before(async () => [server, mail] = [await startPostgres({ fsync: "off" }), startResend()]);
  after(() => Promise.all([server?.close(), mail?.close()]));

  it("move a store to and from each other back end, with nobody signed out", async () => {
    using folder = temporaryFolder();
    await using remote = startKvConnect();
    const serve = (store) => startProcess({ env: { PUBLIC_URL: "http://iam.test", ...store }, mail });
    const postgres = () => ({ KV_URL: withNewSchema(server.url) });
    const embedded = (name) => ({ DATA_DIR: join(folder.path, name) });
    const file = join(folder.path, "iam.ndjson");

    let from = embedded("first");
    await using first = await serve(from);
    const { owner } = await first.createOrganization();
    const [key, login, revoked] = [await first.createApiKey(owner), await first.cliLogin(owner), await first.signUp()];
    await ok(revoked.post("/api/auth/sign-out"));
    await first.kill();
    let { refreshToken } = login;

    for (const to of [postgres(), remote.env, postgres(), embedded("last")]) {
      await cli(["export", file], from);
      await cli(["import", file], to);
      assert.match(await cli(["verify"], to), /Problems: 0/);
      await using moved = await serve(to);
      for (const client of [owner, owner.browser, key, login]) {
        assert.deepEqual((await ok(client.at(moved).get("/api/nno/session"))).permissions, ["*"]);
      }
      refreshToken = (await ok(moved.refresh(refreshToken))).refresh_token;
      await refused(revoked.at(moved).get("/api/nno/session"), 401);
      from = to;
    }
  });

  it("import and migrate an export of format 1", async () => {
    const env = { KV_URL: withNewSchema(server.url) };
    await cli(["import", FORMAT_1], env);
    assert.match(await cli(["verify"], env), /Problems: 0/);
  });

  it("work from the bundle, which holds the driver", async () => {
    using dist = temporaryFolder();
    assert.ok((await spawnDeno(["run", "-A", "build/build.ts", dist.path]).exited).success);
    const env = { ...SECRETS, KV_URL: withNewSchema(server.url) };
    const command = spawnDeno(["run", "-A", "nno-iam.js", "import", FORMAT_1], env, dist.path);
    assert.ok((await command.exited).success, command.output.join("\n"));
  });

  it("name the store without its password, and stop gracefully", async () => {
    await using iam = await startProcess({ env: { KV_URL: server.url } });
    assert.equal(JSON.parse(await iam.waitFor(/Listening on/)).store, `postgres://127.0.0.1:${server.port}/iam`);
    assert.equal((await iam.kill("SIGTERM")).code, 0);
  });

  it("stop with the cause when the URL, the address or the password is wrong", async () => {
    for (
      const [KV_URL, cause] of [
        [`${server.url}?sslmode=on`, /KV_URL: must have one of disable/],
        [postgresUrl({ port: freePort() }), /ECONNREFUSED/],
        [server.url.replace(PASSWORD, `${PASSWORD}2`), /password authentication failed/],
      ]
    ) {
      assert.match(await cli(["serve"], { KV_URL, PORT: String(freePort()) }, 1), cause);
      assert.match(await cli(["verify"], { KV_URL }, 1), cause);
    }
  });
});
