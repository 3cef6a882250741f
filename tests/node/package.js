import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { openSqlite } from "../../kv/back_ends/sqlite.ts";
import { Store } from "../../kv/store.ts";
import { deviceCodes } from "../../lib/oauth/resources/device_codes.ts";
import { VERSION } from "../../lib/runtime/version.ts";
import { ok, refused } from "../support/client.js";
import { SECRETS } from "../support/driver.js";
import {
  COMMAND,
  ON_DENO,
  ROOT,
  spawnCommand,
  spawnProgram,
  startProcess,
  temporaryFolder,
} from "../support/process.js";
import { startResend } from "../support/resend.js";

async function ending(process, code) {
  const [status, output] = [await process.exited, process.output.join("\n")];
  assert.equal(status.code, code, output);
  assert.doesNotMatch(output, /^\s+at |Warning/m);
  return output;
}

async function startOnNode(env) {
  const [folder, mail] = [temporaryFolder(), startResend()];
  const iam = await startProcess({ env: { DATA_DIR: folder.path, ...env }, mail });
  const close = () => iam.kill().then(mail.close).then(folder[Symbol.dispose]);
  return Object.assign(iam, { [Symbol.asyncDispose]: close });
}

describe("the npm package", () => {
  it("has one version in its manifest, its command and its API", async () => {
    await using iam = await startOnNode();
    const manifest = JSON.parse(Deno.readTextFileSync(join(Deno.realPathSync(COMMAND.program), "../package.json")));
    const { info } = await ok(iam.anonymous.get("/openapi.json"));
    const printed = await ending(spawnCommand(["--version"]), 0);
    assert.deepEqual([manifest.version, printed, info.version], Array(3).fill(VERSION));
  });

  it("tells an older Node which one it needs", async () => {
    const output = await ending(spawnCommand(["serve"], { PATH: Deno.env.get("NNO_IAM_OLD_NODE_BIN") }), 1);
    assert.match(output, /^nno-iam needs Node 24\.\d+ or newer, and .* is Node 20\./);
  });

  it("knows the client's address, and believes only a trusted proxy", async () => {
    for (const [TRUSTED_PROXIES, expected] of [["", "127.0.0.1"], ["127.0.0.1", "192.0.2.7"]]) {
      await using iam = await startOnNode({ TRUSTED_PROXIES });
      iam.anonymous = iam.anonymous.with({ "x-forwarded-for": "192.0.2.7" });
      const [session] = await (await iam.signInByMagicLink()).all("/api/sessions");
      assert.equal(session.ipAddress, expected);
    }
  });

  it("takes what Deno takes: large cookies, streamed bodies up to the limit, and __proto__ as a name", async () => {
    await using iam = await startOnNode();
    const org = await iam.createOrganization();
    await ok(
      org.owner.browser.with({ cookie: `other=${"x".repeat(40_000)}; ${org.owner.cookie}` }).get("/api/nno/session"),
    );

    for (const [padding, status] of [[1000, 200], [300_000, 413]]) {
      const body = new Blob([" ".repeat(padding), '{"permissions":["zones:read"]}']).stream();
      const answer = await fetch(`${iam.url}/api/nno/check`, { method: "POST", headers: org.owner.headers, body });
      assert.equal(answer.status, status, await answer.text());
    }

    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "__proto__", permissions: ["zones:read"] }));
    const user = await iam.addMember(org, ["__proto__"]);
    await refused(user.post("/api/auth/organization/update", { data: { name: "Mine" } }), 403);
  });

  it("retries mail, and sweeps expired records at the next full minute", async () => {
    await using iam = await startOnNode();
    iam.mail.intercept = (_request, deliver) =>
      iam.mail.attempts.length > 1 ? deliver() : Response.json({}, { status: 500 });
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: "ann@example.com" }));
    await ok(iam.anonymous.post("/oauth/device/code"));

    const store = new Store(await openSqlite(join(iam.env.DATA_DIR, "iam.node.sqlite3")));
    const codes = () => Array.fromAsync(store.walk(deviceCodes.primary));
    const [code] = await codes();
    await store.transact((tx) => tx.put(deviceCodes, { ...code, expiresAt: "2000-01-01T00:00:00.000Z" }));
    const state = async () => ({ codes: (await codes()).length, mails: iam.mail.delivered.length });
    for (let waited = 0; waited < 130; waited++) {
      const { codes, mails } = await state();
      if (codes === 0 && mails === 1) break;
      await sleep(1000);
    }
    assert.deepEqual(await state(), { codes: 0, mails: 1 });
    await store.close();
  });

  it("seals the audit log, and writes a file of it that both runtimes verify", async () => {
    await using iam = await startOnNode();
    await iam.createOrganization();
    let status;
    while ((status = await ok(iam.operator.get("/api/audit/seal"))).pendingSince) await sleep(100);
    const { DATA_DIR } = iam.env;
    await ending(spawnCommand(["audit", "verify"], { ...SECRETS, DATA_DIR }), 0);
    await ending(spawnCommand(["audit", "export", "log.gz"], { DATA_DIR }, DATA_DIR), 0);
    for (const { program, args, env } of [COMMAND, ON_DENO]) {
      const verify = spawnProgram(
        program,
        [...args, "audit", "verify", "log.gz", "--key", status.publicKey],
        env,
        DATA_DIR,
      );
      assert.match(await ending(verify, 0), /Checked [1-9]\d* events/);
    }
  });

  it("refuses a KV Connect store with the way to move it", async () => {
    const env = { ...SECRETS, KV_URL: "http://kv.invalid", DENO_KV_ACCESS_TOKEN: "token" };
    assert.match(await ending(spawnCommand(["serve"], env), 1), /Only Deno can open Deno KV.*export.*import/);
  });

  it("and Deno refuse each other's embedded store, which moves by an export in both directions", async () => {
    using folder = temporaryFolder();
    const on = ({ program, args, env }, DATA_DIR, ...command) =>
      spawnProgram(program, [...args, ...command], { ...env, ...SECRETS, DATA_DIR }, folder.path);
    await ending(on(ON_DENO, "first", "import", join(ROOT, "tests/data/fixtures/format-1.ndjson")), 0);

    const rows = [];
    for (
      const [from, to, source, target] of [[ON_DENO, COMMAND, "first", "second"], [COMMAND, ON_DENO, "second", "third"]]
    ) {
      await ending(on(from, source, "export", "iam.ndjson"), 0);
      for (const command of [["serve"], ["verify"], ["import", "iam.ndjson"], ["bootstrap", "ann@example.com"]]) {
        assert.match(await ending(on(to, source, ...command), 1), /embedded store, which \w+ cannot open/);
      }
      await ending(on(to, target, "import", "iam.ndjson"), 0);
      rows.push(Deno.readTextFileSync(join(folder.path, "iam.ndjson")).split("\n").slice(1, -2));
    }
    assert.ok(rows[0].length > 50);
    assert.deepEqual(rows[1], rows[0]);
  });
});
