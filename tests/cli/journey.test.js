import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { dirname } from "node:path";
import { ok, refused } from "../support/client.js";
import { startProcess, temporaryFolder } from "../support/process.js";
import { startResend } from "../support/resend.js";
import { failed, Machine, QUICK_POLLS } from "./machine.js";

describe("the command against the server, each a process of its own", () => {
  it("goes from login through whoami and token to logout", async () => {
    const mail = startResend();
    await using _mail = { [Symbol.asyncDispose]: mail.close };
    using data = temporaryFolder();
    await using iam = await startProcess({ env: { ...QUICK_POLLS, DATA_DIR: data.path, RATE_LIMIT: "on" }, mail });
    await using machine = new Machine();
    const { owner, platformId } = await iam.createOrganization();

    const { stdout, stderr } = await machine.logIn(iam.url, owner.browser);
    const [, userCode] = stderr.match(/Your code: +(\S+)/);
    assert.ok(stderr.includes(`${iam.url}/activate?user_code=${userCode}\n`), stderr);
    assert.match(stderr, /Waiting for approval \(\d+:\d\d left\)/);
    assert.doesNotMatch(stdout + stderr, /nno_[ar]t_|Opening/);
    assert.equal(stdout, `Logged in to ${iam.url} as ${owner.email}.\n`);
    assert.deepEqual([machine.file, dirname(machine.file)].map((path) => Deno.statSync(path).mode & 0o777), [
      0o600,
      0o700,
    ]);

    const token = await machine.output(["token"]);
    const identity = await ok(iam.bearer(token).post("/api/v1/cli/whoami"));
    assert.deepEqual(JSON.parse(await machine.output(["whoami", "--json"])), identity);
    assert.deepEqual((await machine.output(["whoami"])).split("\n"), [
      `Logged in to ${iam.url} as ${owner.email}.`,
      `  Platform:  ${platformId}`,
      "  Role:      owner",
      `  Token:     expires ${identity.expiresAt}, renewed as needed`,
    ]);
    const [session] = await owner.all("/api/sessions");
    assert.deepEqual([session.kind, session.userAgent], ["cli", `nno-iam (${Deno.build.os})`]);

    const { refreshToken } = machine.read().logins[iam.url];
    assert.equal(await machine.output(["logout"]), `Logged out of ${iam.url}.`);
    await refused(iam.bearer(token).post("/api/v1/cli/whoami"), 401);
    await refused(iam.refresh(refreshToken), 400);
    assert.deepEqual(machine.read(), { server: iam.url, logins: {} });
    failed(await machine.run(["whoami"]), 3, /Not logged in .*\nLog in with: nno-iam login/);
    assert.equal(await machine.output(["logout"]), `Not logged in to ${iam.url}.`);
  });
});
