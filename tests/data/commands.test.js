import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { SECRETS } from "../support/driver.js";
import { startIam } from "../support/iam.js";
import { startKvConnect } from "../support/kv_connect.js";
import { freePort } from "../support/local_server.js";
import { spawnDeno, temporaryFolder } from "../support/process.js";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";

const FIXTURE = join(import.meta.dirname, "fixtures/format-1.ndjson");
const { BETTER_AUTH_SECRET } = SECRETS;

const cli = (args, env) => spawnDeno(["run", "-A", "cli/main.ts", ...args], { BETTER_AUTH_SECRET, ...env });

async function assertEnds(command, code, pattern) {
  const [status, output] = [await command.exited, command.output.join("\n")];
  assert.equal(status.code, code, output);
  assert.match(output, pattern);
  assert.doesNotMatch(output, /^\s+at /m);
}

async function openFile(folder) {
  const port = await openDenoKv(join(folder, "iam.sqlite3"));
  return { ...port, [Symbol.dispose]: port.close };
}

describe("the data commands", () => {
  it("move a running store to KV Connect and back, with sessions, keys and CLI logins working", async () => {
    using folder = temporaryFolder();
    await using remote = startKvConnect();
    const [file, home] = [join(folder.path, "iam.ndjson"), join(folder.path, "home")];
    using first = await openFile(folder.path);
    await using iam = await startIam({ kv: first });
    const { owner } = await iam.createOrganization();
    const [key, login, revoked] = [await iam.createApiKey(owner), await iam.cliLogin(owner), await iam.signUp()];
    await ok(revoked.post("/api/auth/sign-out"));
    let { refreshToken } = login;

    async function move(from, to, openTarget) {
      await assertEnds(cli(["export", file], from), 0, /Exported \d+ records/);
      await assertEnds(cli(["import", file], to), 0, /Imported \d+ records/);
      await assertEnds(cli(["verify"], to), 0, /Problems: 0/);
      const kv = await openTarget();
      await using moved = await startIam({ kv, env: { PUBLIC_URL: iam.url } });
      for (const client of [owner, owner.browser, key, login]) {
        assert.deepEqual((await ok(client.at(moved).get("/api/nno/session"))).permissions, ["*"]);
      }
      refreshToken = (await ok(moved.refresh(refreshToken))).refresh_token;
      await refused(revoked.at(moved).get("/api/nno/session"), 401);
      return kv;
    }
    await move({ DATA_DIR: folder.path }, remote.env, () => remote.openPort());
    (await move(remote.env, { DATA_DIR: home }, () => openFile(home))).close();

    const text = Deno.readTextFileSync(file);
    for (const secret of [owner.token, key.key, login.token, refreshToken, ...Object.values(SECRETS)]) {
      assert.ok(!text.includes(secret));
    }
    assert.equal(Deno.statSync(file).mode & 0o777, 0o600);
  });

  it("leave a killed import unserved, until it is run again", async () => {
    await using remote = startKvConnect();
    const { promise: halfway, resolve } = Promise.withResolvers();
    remote.dropsAcknowledgement = ({ sets }) => sets.length > 1 && (resolve(), true);
    const killed = cli(["import", FIXTURE], remote.env);
    await Promise.race([halfway, killed.exited]);
    await killed.kill();
    remote.dropsAcknowledgement = () => false;

    const serve = cli(["serve"], { ...remote.env, ...SECRETS, PORT: String(freePort()) });
    await assertEnds(serve, 1, /import into this store has not finished/);
    await assertEnds(cli(["verify"], remote.env), 1, /has not finished/);
    await assertEnds(cli(["import", FIXTURE], remote.env), 0, /Imported/);
    await assertEnds(cli(["import", FIXTURE], remote.env), 1, /not empty/);
  });

  it("end with 1 while verify finds problems, and with 0 once they are repaired", async () => {
    using folder = temporaryFolder();
    const env = { DATA_DIR: folder.path };
    await assertEnds(cli(["import", FIXTURE], env), 0, /Imported/);
    using port = await openFile(folder.path);
    await port.commit([], [{ key: ["user_by_email", "ann@example.com"], value: null }]);
    await assertEnds(cli(["verify"], env), 1, /missing-entry: .*\n[^]*--repair/);
    await assertEnds(cli(["verify", "--repair"], env), 0, /\(repaired\)/);
  });

  it("name what is wrong with a folder, a file or the secret, and leave nothing behind", async () => {
    using folder = temporaryFolder();
    const at = (name) => join(folder.path, name);
    const [env, mistyped] = [{ DATA_DIR: at("data") }, { DATA_DIR: at("dta") }];
    await assertEnds(cli(["import", FIXTURE], env), 0, /Imported/);
    Deno.writeTextFileSync(at("notes.txt"), "keep me");
    Deno.copyFileSync(FIXTURE, at("old.ndjson"));

    await Promise.all([
      assertEnds(cli(["export", at("new.ndjson")], mistyped), 1, /no store at .*dta/),
      assertEnds(cli(["import", at("missing.ndjson")], mistyped), 1, /Cannot read .*missing.ndjson/),
      assertEnds(cli(["import", FIXTURE], { ...mistyped, BETTER_AUTH_SECRET: "" }), 1, /BETTER_AUTH_SECRET is not set/),
      assertEnds(cli(["export", at("notes.txt")], env), 1, /is no export/),
      assertEnds(cli(["export", at("no/such.ndjson")], env), 1, /Cannot write/),
      assertEnds(
        cli(["export", at("old.ndjson")], { ...env, BETTER_AUTH_SECRET: SECRETS.AUTH_API_KEY }),
        1,
        /BETTER_AUTH_SECRET is not the one/,
      ),
    ]);
    const names = [...Deno.readDirSync(folder.path)].map(({ name }) => name);
    assert.deepEqual(names.sort(), ["data", "notes.txt", "old.ndjson"]);
    assert.equal(Deno.readTextFileSync(at("old.ndjson")), Deno.readTextFileSync(FIXTURE));
  });
});
