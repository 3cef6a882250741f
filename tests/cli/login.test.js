import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { MINUTE } from "../../lib/support/time.ts";
import { assertEnded, cliSessions, decide, WHOAMI } from "../oauth/flow.js";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { freePort } from "../support/local_server.js";
import { failed, Machine, QUICK_POLLS, startProxy } from "./machine.js";

const POLL = "/oauth/device/token";
const oauthRefusal = (error) => Response.json({ error }, { status: 400 });

/** Changes fields of the answer that begins a login. */
const changingCode = (change, others = (_request, forward) => forward()) => async (request, forward) =>
  request.path === "/oauth/device/code"
    ? Response.json({ ...await (await forward()).json(), ...change })
    : others(request, forward);

describe("nno-iam login", () => {
  const iam = useIam({ env: QUICK_POLLS });

  it("exits with 4 when the login is denied, and keeps the one before", async () => {
    await using machine = new Machine();
    const user = await iam.signInByMagicLink();
    const before = await iam.cliLogin(user);
    machine.keep(iam.url, before);
    const login = machine.start(["login"]);
    await ok(decide(user, { user_code: await login.userCode() }, "deny"));
    failed(await login.done, 4, /denied in the browser/);
    assert.equal(await machine.output(["token"]), before.token);
    await ok(before.post(WHOAMI));
  });

  it("exits with 5 when the code expires", async () => {
    await using machine = new Machine();
    const login = machine.start(["login", "--iam-url", iam.url]);
    await login.userCode();
    clock.advance(10 * MINUTE);
    failed(await login.done, 5, /code expired/);
    assert.equal(existsSync(machine.file), false);
  });

  it("stops at the code's deadline, though the server never says so", async () => {
    await using machine = new Machine();
    await using proxy = startProxy(iam, changingCode({ expires_in: 0.2, interval: 3600 }));
    failed(await machine.run(["login", "--iam-url", proxy.url]), 5, /code expired/);
  });

  it("exits with 6 when the server cannot be reached, and says why", async () => {
    await using machine = new Machine();
    failed(
      await machine.run(["login", "--iam-url", `http://127.0.0.1:${freePort()}`]),
      6,
      /Cannot reach http:\S+: Connection refused/,
    );
  });

  it("outlasts a short outage while it waits, and exits with 6 after a long one", async () => {
    await using machine = new Machine();
    let outage = 2;
    await using proxy = startProxy(
      iam,
      changingCode(
        { interval: 0.05 },
        ({ path }, forward) =>
          path === POLL && outage-- > 0 ? new Response("<h1>Bad gateway</h1>", { status: 502 }) : forward(),
      ),
    );
    await machine.logIn(proxy.url, await iam.signInByMagicLink());
    outage = Infinity;
    failed(await machine.run(["login"]), 6, /cannot answer now: HTTP 502/);
  });

  it("waits the interval before each poll, and five seconds more after slow_down", async () => {
    await using machine = new Machine();
    const answers = ["authorization_pending", "slow_down", "access_denied"];
    await using proxy = startProxy(iam, changingCode({ interval: 0.3 }, () => oauthRefusal(answers.shift())));
    failed(await machine.run(["login", "--iam-url", proxy.url]), 4, /denied/);
    const gaps = proxy.requests.slice(1).map(({ at }, i) => at - proxy.requests[i].at);
    assert.ok(gaps[0] >= 290 && gaps[1] >= 290 && gaps[2] >= 5290, `the gaps were ${gaps}`);
  });

  it("says when to try again if it is rate limited", async () => {
    await using machine = new Machine();
    const limited = { status: 429, headers: { "retry-after": "42" } };
    await using proxy = startProxy(iam, () => Response.json({ error: "slow_down" }, limited));
    failed(await machine.run(["login", "--iam-url", proxy.url]), 6, /Try again in 42 seconds/);
  });

  it("says so when the address is some other service's", async () => {
    await using machine = new Machine();
    await using proxy = startProxy(iam, () => new Response("<h1>Welcome</h1>"));
    failed(await machine.run(["login", "--iam-url", proxy.url]), 1, /does not answer like NNO IAM \(HTTP 200\)/);
  });

  it("ends the login that it replaces", async () => {
    await using machine = new Machine();
    const user = await iam.signInByMagicLink();
    const before = await iam.cliLogin(user);
    machine.keep(iam.url, before);
    await machine.logIn(iam.url, user);
    await assertEnded(iam, before);
    assert.equal((await cliSessions(user)).length, 1);
  });

  /** A program that plays the browser's part: it approves the code in the address that it is given. */
  function fakeBrowser(machine, user) {
    const script = join(machine.path, "browser.js");
    Deno.writeTextFileSync(
      script,
      `const { origin, searchParams } = new URL(Deno.args[0]);
      await fetch(origin + "/oauth/device/authorize", {
        method: "POST",
        headers: { authorization: "Bearer ${user.token}" },
        body: JSON.stringify(Object.fromEntries(searchParams)),
      });`,
    );
    return { env: { BROWSER: `${Deno.execPath()} run --allow-net=127.0.0.1 ${script}` } };
  }

  it("opens the page, with the code in it, in the program that BROWSER names", async () => {
    await using machine = new Machine();
    const user = await iam.signInByMagicLink();
    const output = await machine.output(["login", "--iam-url", iam.url], fakeBrowser(machine, user));
    assert.equal(output, `Logged in to ${iam.url} as ${user.email}.`);
  });

  it("only shows the address with --no-browser, or when the browser cannot be started", async () => {
    await using machine = new Machine({ NNO_IAM_URL: iam.url });
    const user = await iam.signInByMagicLink();
    const logins = [
      machine.start(["login", "--no-browser"], fakeBrowser(machine, user)),
      machine.start(["login"], { env: { BROWSER: join(machine.path, "missing") } }),
    ];
    for (const login of logins) {
      await ok(decide(user, { user_code: await login.userCode() }, "deny"));
      const result = await login.done;
      failed(result, 4, /Approve at/);
      assert.doesNotMatch(result.stderr, /Opening/);
    }
  });

  it("opens no address that is not a web page's", async () => {
    await using machine = new Machine();
    await using proxy = startProxy(iam, changingCode({ verification_uri_complete: `file://${machine.path}/program` }));
    failed(await machine.run(["login", "--iam-url", proxy.url]), 1, /does not answer like NNO IAM/);
  });

  it("shows control characters from the server as text", async () => {
    await using machine = new Machine();
    const steering = "\x1b[2J\x9b1m\r\n\u202e";
    const shown = String.raw`\u001b[2J\u009b1m\u000d\u000a\u202e`;
    const identity = { email: steering, platformId: steering, role: steering, expiresAt: steering };
    await using proxy = startProxy(
      iam,
      changingCode(
        { user_code: steering, interval: 0.05 },
        ({ path }) => path === POLL ? oauthRefusal(steering) : Response.json(identity),
      ),
    );
    const { stderr } = await machine.run(["login", "--iam-url", proxy.url]);
    await machine.output(["login", "--iam-url", proxy.url, "--token", "any"]);
    const [text, json] = [await machine.output(["whoami"]), await machine.output(["whoami", "--json"])];
    assert.deepEqual([stderr, text].map((output) => output.split(shown).length - 1), [2, 4]);
    assert.match(stderr + text + json, /^[\n -~]+$/);
    assert.deepEqual(JSON.parse(json), identity);
  });
});

describe("nno-iam login --token", () => {
  const iam = useIam();

  it("takes an API key as a value, and logout forgets it without revoking it", async () => {
    await using machine = new Machine({ NNO_IAM_URL: iam.url });
    const user = await iam.signInByMagicLink();
    const key = await iam.createApiKey(user);
    assert.equal(await machine.output(["login", "--token", key.key]), `Logged in to ${iam.url} as ${user.email}.`);
    assert.equal(await machine.output(["token"]), key.key);
    assert.match(await machine.output(["whoami"]), /Platform: +none\n.*\n +Token: +does not expire/);
    assert.match(await machine.output(["logout"]), /stays valid/);
    assert.deepEqual(machine.read().logins, {});
    await ok(key.post(WHOAMI));
  });

  it("reads a session token, an access token or a key from standard input, however it was saved", async () => {
    await using machine = new Machine({ NNO_IAM_URL: iam.url });
    const user = await iam.signInByMagicLink();
    const [{ token }, { key }] = [await iam.cliLogin(user), await iam.createApiKey(user)];
    const inputs = [
      [[], user.token, `${user.token}\n`],
      [["-"], token, `Bearer ${token} \r\n`],
      [[], key, Buffer.from(`\ufeff${key}\r\n`, "utf16le")],
    ];
    for (const [value, accessToken, input] of inputs) {
      await machine.output(["login", "--token", ...value], { input });
      assert.deepEqual(machine.read().logins[iam.url], { kind: "token", accessToken });
    }
  });

  it("stores no token that the server refuses, and shows none", async () => {
    await using machine = new Machine({ NNO_IAM_URL: iam.url });
    for (const token of ["nno_key_unknown", iam.env.AUTH_API_KEY]) {
      const result = await machine.run(["login", "--token", token]);
      failed(result, 3, /does not accept this token/);
      assert.ok(!result.stderr.includes(token));
    }
    failed(await machine.run(["login", "--token", ""]), 2, /token is empty/);
    failed(await machine.run(["login", "--token"], { input: "one\ntwo\n" }), 2, /not a token/);
    assert.equal(existsSync(machine.file), false);
  });

  it("does not end the login whose own access token it is given", async () => {
    await using machine = new Machine();
    const login = await iam.cliLogin(await iam.signInByMagicLink());
    machine.keep(iam.url, login);
    await machine.output(["login", "--token", login.token]);
    await ok(login.post(WHOAMI));
  });

  it("leaves whoami to say when the key has been revoked", async () => {
    await using machine = new Machine({ NNO_IAM_URL: iam.url });
    const user = await iam.signInByMagicLink();
    const { id, key } = await iam.createApiKey(user);
    await machine.output(["login", "--token", key]);
    await ok(user.post("/api/auth/api-key/delete", { keyId: id }));
    failed(await machine.run(["whoami", "--json"]), 3, /no longer accepts the stored token/);
  });
});
