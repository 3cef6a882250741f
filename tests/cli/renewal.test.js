import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { HOUR, MINUTE } from "../../lib/support/time.ts";
import { refreshed, revoke, WHOAMI } from "../oauth/flow.js";
import { atOnce, ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { failed, Machine, startProxy, succeeded } from "./machine.js";

describe("keeping a login fresh", () => {
  const iam = useIam();
  const strict = useIam({ env: { REFRESH_GRACE: "0" } });
  const newLogin = async (server = iam) => server.cliLogin(await server.signInByMagicLink());
  const unavailable = () => new Response(null, { status: 503 });

  it("prints a token that has time left without asking the server, and renews one that is due", async () => {
    await using machine = new Machine();
    await using proxy = startProxy(iam);
    const login = await newLogin();
    machine.keep(proxy.url, login);
    assert.deepEqual(await machine.run(["token"]), { code: 0, stdout: `${login.token}\n`, stderr: "" });
    assert.deepEqual(proxy.requests, []);

    machine.keep(proxy.url, login, { due: true });
    const token = await machine.output(["token"]);
    assert.notEqual(token, login.token);
    await ok(iam.bearer(token).post(WHOAMI));
    const { mode, mtime } = Deno.statSync(machine.file);
    assert.equal(Math.round((Date.parse(machine.read().logins[proxy.url].renewAt) - mtime) / MINUTE), 55);
    assert.equal(mode & 0o777, 0o600);
  });

  for (const [command, due] of [["token", true], ["whoami", false]]) {
    it(`lets ten ${command} commands at once succeed on an expired token, with no grace time`, async () => {
      await using machine = new Machine();
      // The first refresh is held up until a second command has shown that it waits its turn.
      const contended = Promise.withResolvers();
      await using proxy = startProxy(strict, async ({ path }, forward) => {
        if (path === "/oauth/token") await contended.promise;
        return forward();
      });
      machine.keep(proxy.url, await newLogin(strict), { due });
      clock.advance(2 * HOUR);
      const commands = Array.from({ length: 10 }, () => machine.start([command]));
      await Promise.any(commands.map(({ waitFor }) => waitFor(/Waiting for another/))).finally(contended.resolve);

      const outputs = await atOnce(async (i) => succeeded(await commands[i].done), 10);
      assert.equal(new Set(outputs).size, 1);
      assert.equal(proxy.requests.filter(({ path }) => path === "/oauth/token").length, 1);
      await refreshed(strict, machine.read().logins[proxy.url]);
    });
  }

  it("asks again at once when the answer to a refresh is lost", async () => {
    await using machine = new Machine();
    let lost = 1;
    await using proxy = startProxy(iam, (_request, forward) => forward().then((got) => lost-- ? unavailable() : got));
    machine.keep(proxy.url, await newLogin(), { due: true });
    await machine.output(["token"]);
    clock.advance(MINUTE);
    await refreshed(iam, machine.read().logins[proxy.url]);
  });

  it("is not held up by a command that was killed in the middle of a refresh", async () => {
    await using machine = new Machine();
    await using proxy = startProxy(iam, async (_request, forward) => {
      if (proxy.requests.length > 1) return forward();
      await victim.kill();
      return unavailable();
    });
    machine.keep(proxy.url, await newLogin(), { due: true });
    const victim = machine.start(["token"]);
    assert.equal((await victim.done).code, null);
    await ok(iam.bearer(await machine.output(["token"])).post(WHOAMI));
  });

  it("keeps the login through an outage", async () => {
    await using machine = new Machine();
    let down = true;
    await using proxy = startProxy(iam, (_request, forward) => down ? unavailable() : forward());
    machine.keep(proxy.url, await newLogin(), { due: true });
    failed(await machine.run(["token"]), 6, /cannot answer now/);
    down = false;
    await machine.output(["whoami"]);
  });

  it("does not spend a refresh token whose successor it could not store", async () => {
    await using machine = new Machine();
    const login = await newLogin(strict);
    machine.keep(strict.url, login, { due: true });
    Deno.mkdirSync(`${machine.file}.new`);
    failed(await machine.run(["token"]), 1, /Cannot write .*credentials\.json/);
    await refreshed(strict, login);
  });

  it("says that a login has ended, and forgets it", async () => {
    await using machine = new Machine();
    const login = await newLogin();
    machine.keep(iam.url, login);
    await ok(revoke(iam, login.token));
    failed(await machine.run(["whoami"]), 3, /has ended\. .* revoked\.\nLog in with/);
    assert.deepEqual(machine.read().logins, {});
  });

  it("tells the user when someone else has used the refresh token", async () => {
    await using machine = new Machine();
    const login = await newLogin(strict);
    machine.keep(strict.url, login, { due: true });
    await refreshed(strict, login);
    failed(await machine.run(["token"]), 3, /refresh token was used before/);
  });

  it("logs out of this machine when the server is down, and says what is left to do", async () => {
    await using machine = new Machine();
    await using proxy = startProxy(iam, unavailable);
    machine.keep(proxy.url, await newLogin());
    failed(await machine.run(["logout"]), 6, /removed from this machine, but not ended at the server/);
    assert.deepEqual(machine.read().logins, {});
  });
});
