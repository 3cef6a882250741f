import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { describe, it } from "node:test";
import { Machine } from "../cli/machine.js";
import { startPostgres } from "../postgres/server.js";
import { ok, refused } from "../support/client.js";
import { Driver, SECRETS } from "../support/driver.js";
import { startKvConnect } from "../support/kv_connect.js";
import { freePort } from "../support/local_server.js";
import { NODE_BIN, ROOT, spawnDeno, spawnProgram } from "../support/process.js";
import { startResend } from "../support/resend.js";

const DIST = Deno.env.get("NNO_IAM_DIST");

/** The page's commands as one script, which ends as the server. */
const SCRIPT = [...Deno.readTextFileSync(join(ROOT, "docs/operations/leaving-deno.md")).matchAll(/```sh\n(.*?)```/gs)]
  .map(([, commands]) => commands).join("")
  .replace("/opt/nno-iam", DIST)
  .replace(/^nno-iam serve$/m, "exec $&");

describe("the page on leaving Deno", () => {
  for (const source of ["the embedded store", "KV Connect"]) {
    it(`takes ${source} to Node on Postgres, with a session, a key and a CLI login alive`, async () => {
      await using stack = new AsyncDisposableStack();
      const [machine, postgres] = [stack.use(new Machine()), stack.use(await startPostgres())];
      const mail = stack.adopt(startResend(), (mail) => mail.close());
      const env = {
        ...SECRETS,
        ...source === "KV Connect" ? stack.use(startKvConnect()).env : { DATA_DIR: join(machine.path, "data") },
        PORT: String(freePort()),
        DEVICE_POLL_INTERVAL: "1",
        RESEND_API_KEY: "re_test",
        RESEND_BASE_URL: mail.url,
      };
      const running = (server) => stack.adopt(server, () => server.kill()).waitFor(/Listening on/);

      const onDeno = spawnDeno(["run", "-A", join(DIST, "nno-iam.js"), "serve"], env);
      await running(onDeno);
      const iam = new Driver({ url: `http://127.0.0.1:${env.PORT}`, mail });
      const { id, owner } = await iam.createOrganization();
      const [key, signedOut] = [await iam.createApiKey(owner), await iam.signUp()];
      await ok(signedOut.post("/api/auth/sign-out"));
      await machine.logIn(iam.url, owner);
      await onDeno.kill("SIGTERM");

      for (const { name } of Deno.readDirSync(DIST)) Deno.copyFileSync(join(DIST, name), join(machine.path, name));
      const onNode = spawnProgram("/bin/sh", ["-ec", SCRIPT], {
        ...env,
        PATH: [join(machine.path, "bin"), NODE_BIN, dirname(Deno.execPath()), Deno.env.get("PATH")].join(":"),
        npm_config_prefix: machine.path,
        npm_config_offline: "true",
        ADMIN_URL: `postgres://postgres@/postgres?host=${postgres.socketFolder}&port=${postgres.port}`,
        POSTGRES: `127.0.0.1:${postgres.port}`,
      }, machine.path);
      assert.equal(JSON.parse(await running(onNode)).store, `postgres://127.0.0.1:${postgres.port}/nno_iam`);

      for (const client of [owner, owner.browser, key]) {
        assert.equal((await ok(client.get("/api/nno/session"))).tenant.id, id);
      }
      await refused(signedOut.get("/api/nno/session"), 401);
      await iam.signIn(signedOut.email);
      const { accessToken, refreshToken } = machine.read().logins[iam.url];
      await ok(iam.bearer(accessToken).get("/api/nno/session"));
      machine.keep(iam.url, { token: accessToken, refreshToken }, { due: true });
      assert.equal(JSON.parse(await machine.output(["whoami", "--json"])).email, owner.email);
      assert.notEqual(machine.read().logins[iam.url].refreshToken, refreshToken);
    });
  }
});
