import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { ok } from "../support/client.js";
import { localServer } from "../support/local_server.js";
import { COMMAND, temporaryFolder } from "../support/process.js";

/** The server's settings for a test that waits for real polls. */
export const QUICK_POLLS = { DEVICE_POLL_INTERVAL: "1" };

/** What Deno needs to find its cache. With no display and no terminal, the command opens no browser. */
const INHERITED = Object.fromEntries(["HOME", "DENO_DIR", "XDG_CACHE_HOME"].map((name) => [name, Deno.env.get(name)]));

/** A user's computer: a folder of its own, in which the real command runs as a process. */
export class Machine {
  #folder = temporaryFolder();
  #running = new Set();
  path = this.#folder.path;
  file = join(this.path, "nno-iam", "credentials.json");

  constructor(env = {}) {
    this.env = env;
  }

  /** `done` gives `{ code, stdout, stderr }`. `waitFor` gives the first match in either stream, past or future. */
  start(args, { env, input } = {}) {
    const child = spawn(COMMAND.program, [...COMMAND.args, ...args], {
      cwd: this.path,
      env: {
        ...INHERITED,
        ...COMMAND.env,
        NO_COLOR: "1",
        DENO_NO_UPDATE_CHECK: "1",
        XDG_CONFIG_HOME: this.path,
        ...this.env,
        ...env,
      },
    });
    child.stdin.end(input);
    const output = { stdout: "", stderr: "" };
    for (const stream of Object.keys(output)) {
      child[stream].setEncoding("utf8").on("data", (text) => {
        output[stream] += text;
        child.emit("output");
      });
    }
    const done = once(child, "close").then(([code]) => ({ code, ...output }));
    const command = {
      done,
      kill: (signal = "SIGKILL") => (child.kill(signal), done),
      async waitFor(pattern) {
        for (let ended = false;; ended = await Promise.race([once(child, "output").then(() => false), done])) {
          const text = output.stdout + output.stderr;
          if (pattern.test(text)) return text.match(pattern)[0];
          assert.ok(!ended, `ended without printing ${pattern}:\n${text}`);
        }
      },
      userCode: () => command.waitFor(/\b[A-Z]{4}-[A-Z]{4}\b/),
    };
    this.#running.add(command);
    done.then(() => this.#running.delete(command));
    return command;
  }

  run(args, options) {
    return this.start(args, options).done;
  }

  /** Asserts success, and gives standard output. */
  async output(args, options) {
    return succeeded(await this.run(args, options));
  }

  async logIn(server, user, options) {
    const login = this.start(["login", "--iam-url", server], options);
    await ok(user.post("/oauth/device/authorize", { user_code: await login.userCode() }));
    succeeded(await login.done);
    return await login.done;
  }

  read() {
    return JSON.parse(Deno.readTextFileSync(this.file));
  }

  write(bytes) {
    Deno.mkdirSync(join(this.file, ".."), { recursive: true });
    Deno.writeFileSync(this.file, typeof bytes === "string" ? new TextEncoder().encode(bytes) : bytes);
  }

  /** Stores a `cliLogin` as the command would have, without the wait. A `due` one is to be renewed before use. */
  keep(server, { token, refreshToken }, { due = false } = {}) {
    const renewAt = due ? "2000-01-01T00:00:00Z" : "2999-01-01T00:00:00Z";
    const login = { kind: "device", accessToken: token, refreshToken, renewAt };
    this.write(JSON.stringify({ server, logins: { [server]: login } }));
  }

  async [Symbol.asyncDispose]() {
    await Promise.all([...this.#running].map((command) => command.kill()));
    this.#folder[Symbol.dispose]();
  }
}

export function succeeded({ code, stdout, stderr }) {
  assert.equal(code, 0, stderr);
  return stdout.trim();
}

/** A failure has its exit code, a message without a stack, and nothing that a script would take for a result. */
export function failed({ code, stdout, stderr }, expectedCode, message) {
  assert.match(stderr, message);
  assert.doesNotMatch(stderr, /^\s+at .*:\d+/m);
  assert.deepEqual({ code, stdout }, { code: expectedCode, stdout: "" });
}

/** Stands between the command and `iam`, noting each request. `intercept(request, forward)` may answer in its place. */
export function startProxy(iam, intercept = (_request, forward) => forward()) {
  const requests = [];
  const server = localServer(async (incoming) => {
    const { method, headers } = incoming;
    const request = { path: new URL(incoming.url).pathname, body: await incoming.text(), at: performance.now() };
    requests.push({ ...request, authorization: headers.get("authorization") });
    return await intercept(request, async () => {
      const answer = await fetch(iam.url + request.path, { method, headers, body: request.body || undefined });
      return new Response(await answer.text(), answer);
    });
  });
  return { ...server, requests, [Symbol.asyncDispose]: server.close };
}
