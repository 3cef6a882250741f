import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { describe, it } from "node:test";
import { DRAIN_BACKGROUND_MS, DRAIN_REQUESTS_MS } from "../../routes/server.ts";
import { ok } from "../support/client.js";
import { Driver, SECRETS } from "../support/driver.js";
import { freePort, localServer } from "../support/local_server.js";
import {
  COMMAND,
  NODE_BIN,
  ROOT,
  spawnCommand,
  spawnDeno,
  spawnProgram,
  startProcess,
  temporaryFolder,
} from "../support/process.js";
import { startResend } from "../support/resend.js";

const PRODUCTION = {
  ...SECRETS,
  PUBLIC_URL: "https://iam.example.com",
  RESEND_API_KEY: "re_test",
  MAIL_FROM: "iam@example.com",
};

const [OWN_STORE, OTHER_STORE] = NODE_BIN ? ["iam.node.sqlite3", "iam.sqlite3"] : ["iam.sqlite3", "iam.node.sqlite3"];

/** The command line of `deno task start`, in a folder of the test's own. */
async function startWithoutSettings(folder, PORT) {
  const { tasks } = JSON.parse(Deno.readTextFileSync(join(ROOT, "deno.json")));
  const args = tasks.start.split(" ").slice(1).map((arg) => arg === "main.ts" ? join(ROOT, arg) : arg);
  const server = NODE_BIN ? spawnCommand(["serve"], { PORT }, folder) : spawnDeno(args, { PORT }, folder);
  await server.waitFor(/Listening on/);
  const { AUTH_API_KEY } = JSON.parse(Deno.readTextFileSync(join(folder, ".data/secrets.json")));
  const driver = new Driver({ url: `http://127.0.0.1:${PORT}`, operatorKey: AUTH_API_KEY });
  return Object.assign(driver, server, { [Symbol.asyncDispose]: () => server.kill() });
}

/** Signals a server whose org-setup is waiting for the Registry. */
async function stopDuringRequest(signal, registryAnswers) {
  using folder = temporaryFolder();
  const [asked, released] = [Promise.withResolvers(), Promise.withResolvers()];
  const mail = startResend();
  const registry = localServer(async () => {
    asked.resolve();
    await released.promise;
    return Response.json({ id: "k3m9p2xw7q" }, { status: 201 });
  });
  try {
    await using server = await startProcess({ mail, env: { DATA_DIR: folder.path, REGISTRY_URL: registry.url } });
    const { browser } = await server.signInByMagicLink();
    const answer = browser.post("/api/nno/org-setup", { name: "Acme", slug: "acme" }).catch(() => null);
    await asked.promise;
    server.kill(signal);
    await server.waitFor(/Stopping/);
    if (registryAnswers) released.resolve();
    return { code: (await server.exited).code, answer: await answer };
  } finally {
    released.resolve();
    await Promise.all([registry.close(), mail.close()]);
  }
}

async function refusal(env, flags = []) {
  const server = NODE_BIN ? spawnCommand(["serve"], env) : spawnDeno(["run", "-A", ...flags, "main.ts"], env);
  server.waitFor(/Listening on/).then(() => server.kill(), () => {});
  assert.equal((await server.exited).code, 1, server.output.join("\n"));
  assert.doesNotMatch(server.output.join("\n"), /^\s+at /m);
  return server.output.join("\n");
}

describe("the server process", () => {
  it("starts with no settings, tells how to become the operator, and keeps its data across a kill", async () => {
    using folder = temporaryFolder();
    const port = String(freePort());
    await using first = await startWithoutSettings(folder.path, port);
    await first.waitFor(NODE_BIN ? /nno-iam bootstrap/ : /deno task cli bootstrap/);
    const ann = await first.signUp();
    await first.waitFor(/verify-email\?token=/);
    await ok(first.operator.post("/api/nno/bootstrap", { email: "root@example.com" }));
    await first.kill("SIGKILL");

    await using second = await startWithoutSettings(folder.path, port);
    assert.equal((await ok(ann.browser.get("/api/nno/session"))).userId, ann.id);
    await ok(first.operator.get("/api/nno/users"));
    await second.kill("SIGTERM");
    assert.doesNotMatch(second.output.join("\n"), /bootstrap/);
  });

  it("finishes a request that is under way when it is told to stop", async () => {
    const { code, answer } = await stopDuringRequest("SIGTERM", true);
    assert.equal((await ok(answer)).slug, "acme");
    assert.equal(code, 0);
  });

  it("stops within five seconds though a request hangs", async () => {
    const { code, answer } = await stopDuringRequest("SIGINT", false);
    // Had it waited for the request, that would have been answered 502 at the Registry's deadline.
    assert.deepEqual([code, answer], [0, null]);
    assert.ok(DRAIN_REQUESTS_MS + DRAIN_BACKGROUND_MS < 5000);
  });

  it("warns in production of a store without an operator, as a lost volume would be", async () => {
    using folder = temporaryFolder();
    await using server = await startProcess({ env: { ...PRODUCTION, DATA_DIR: folder.path } });
    const { level, store } = JSON.parse(await server.waitFor(/no operator/));
    assert.deepEqual([level, store], ["warn", join(folder.path, OWN_STORE)]);
    assert.ok(![...Deno.readDirSync(folder.path)].some(({ name }) => name.startsWith("secrets")));
  });

  it("refuses Deno Deploy's fallback to a store that is not shared", { skip: !!NODE_BIN }, async () => {
    for (const fallback of [{}, { DENO_KV_DEFAULT_PATH: ":memory:" }]) {
      const env = { ...PRODUCTION, DENO_DEPLOY: "true", ...fallback };
      assert.match(await refusal(env, ["--deny-net"]), /no KV database is attached/);
    }
  });

  it("refuses the other runtime's embedded store with the way to move it, and makes none beside it", async () => {
    using folder = temporaryFolder();
    Deno.writeTextFileSync(join(folder.path, OTHER_STORE), "");
    assert.match(await refusal({ ...SECRETS, DATA_DIR: folder.path }), /cannot open.*\n.*export.*\n.*import/);
    assert.deepEqual([...Deno.readDirSync(folder.path)].map(({ name }) => name), [OTHER_STORE]);
  });

  it("follows links to its store, and refuses one that leads nowhere", async () => {
    using folder = temporaryFolder();
    const [real, linked, file] = ["real", "linked", "volume.sqlite3"].map((name) => join(folder.path, name));
    Deno.mkdirSync(real);
    Deno.symlinkSync(real, linked);
    Deno.symlinkSync(file, join(real, OWN_STORE));
    assert.match(await refusal({ ...SECRETS, DATA_DIR: linked }), /DATA_DIR: cannot use/);
    Deno.writeTextFileSync(file, "");
    await using server = await startProcess({ env: { DATA_DIR: linked } });
    await server.kill("SIGTERM");
    assert.ok(Deno.statSync(file).size > 0);
  });

  it("reads a setting behind a byte-order mark, and warns of one in quotes", async () => {
    using folder = temporaryFolder();
    const { PUBLIC_URL, ...rest } = { ...PRODUCTION, DATA_DIR: folder.path, MAIL_FROM: '"iam@example.com"' };
    const server = spawnCommand(["serve"], { "\ufeffPUBLIC_URL": PUBLIC_URL, ...rest, PORT: String(freePort()) });
    await using _server = { [Symbol.asyncDispose]: () => server.kill() };
    assert.match(await server.waitFor(/Listening on/), /https:\/\/iam.example.com/);
    assert.equal(JSON.parse(await server.waitFor(/MAIL_FROM: has quotes/)).level, "warn");
  });

  it("refuses an env file in UTF-16, of which the runtime reads nothing", async () => {
    using folder = temporaryFolder();
    const file = join(folder.path, "iam.env");
    Deno.writeFileSync(file, Buffer.from("\ufeffPUBLIC_URL=https://iam.example.com\r\n", "utf16le"));
    const [env, flag] = [{ DATA_DIR: folder.path, PORT: String(freePort()) }, `--env-file=${file}`];
    const server = NODE_BIN
      ? spawnProgram(join(NODE_BIN, "node"), [flag, COMMAND.program, "serve"], env)
      : spawnDeno(["run", "-A", flag, "main.ts"], env);
    server.waitFor(/Listening on/).then(() => server.kill(), () => {});
    await server.waitFor(/env file .* save it as UTF-8/);
    assert.equal((await server.exited).code, 1);
  });

  it("names a missing setting, a folder that cannot be used and a port that is taken", async () => {
    using folder = temporaryFolder();
    const file = join(folder.path, "file");
    Deno.writeTextFileSync(file, "");
    using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    assert.match(
      await refusal({ ...PRODUCTION, DATA_DIR: folder.path, AUTH_API_KEY: "" }),
      /AUTH_API_KEY: is required/,
    );
    assert.match(await refusal({ ...SECRETS, DATA_DIR: file }), /DATA_DIR: cannot use/);
    assert.match(await refusal({ DATA_DIR: folder.path, PORT: String(taken.addr.port) }), /PORT: cannot listen/);
  });
});
