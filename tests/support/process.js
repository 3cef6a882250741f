import { join } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { Driver, SECRETS } from "./driver.js";
import { freePort } from "./local_server.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

const INHERITED = ["PATH", "HOME", "DENO_DIR", "XDG_CACHE_HOME", "TMPDIR"];

/** Set by `deno task test:node`: a folder that holds Node and the installed package's command, and no Deno. */
export const NODE_BIN = Deno.env.get("NNO_IAM_NODE_BIN");

/** How `nno-iam` is run on each runtime, and which is under test. */
export const ON_DENO = { program: Deno.execPath(), args: ["run", "-A", "--quiet", join(ROOT, "cli/main.ts")] };
export const COMMAND = NODE_BIN ? { program: join(NODE_BIN, "nno-iam"), args: [], env: { PATH: NODE_BIN } } : ON_DENO;

export function spawnCommand(args, env, cwd) {
  return spawnProgram(COMMAND.program, [...COMMAND.args, ...args], { ...COMMAND.env, ...env }, cwd);
}

export function spawnDeno(args, env, cwd) {
  return spawnProgram(Deno.execPath(), args, env, cwd);
}

/** Runs with no settings but `env`. `output` gathers the lines of both its streams. */
export function spawnProgram(program, args, env = {}, cwd = ROOT) {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => INHERITED.includes(name));
  const child = new Deno.Command(program, {
    args,
    cwd,
    clearEnv: true,
    env: { ...Object.fromEntries(inherited), NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();

  const output = [];
  const watchers = new Set();
  const drained = [child.stdout, child.stderr].map(async (stream) => {
    for await (const line of createInterface({ input: Readable.fromWeb(stream) })) {
      output.push(line);
      for (const watch of watchers) watch(line);
    }
  });
  const exited = Promise.all([child.status, ...drained]).then(([status]) => status);

  return {
    pid: child.pid,
    output,
    exited,

    /** The first line that matches, past or future. Rejects if the process ends without one. */
    waitFor(pattern) {
      return new Promise((resolve, reject) => {
        const watch = (line) => pattern.test(line) && (watchers.delete(watch), resolve(line));
        watchers.add(watch);
        output.forEach(watch);
        exited.then(() => reject(new Error(`ended without printing ${pattern}:\n${output.join("\n")}`)));
      });
    },

    kill(signal = "SIGKILL") {
      try {
        child.kill(signal);
      } catch {
        // It has ended already.
      }
      return exited;
    },
  };
}

/** The real server in a process of its own. `env` must name the store; `mail` is a `startResend()`. */
export async function startProcess({ env, mail }) {
  const PORT = env.PORT ?? String(freePort());
  const url = `http://127.0.0.1:${PORT}`;
  env = {
    ...SECRETS,
    PORT,
    PUBLIC_URL: url,
    RATE_LIMIT: "off",
    ...(mail && { RESEND_API_KEY: "re_test", RESEND_BASE_URL: mail.url }),
    ...env,
  };
  const process = NODE_BIN ? spawnCommand(["serve"], env) : spawnDeno(["run", "-A", "main.ts"], env);
  await process.waitFor(/Listening on/);
  const driver = new Driver({ url, origin: env.PUBLIC_URL, mail, operatorKey: env.AUTH_API_KEY });
  return Object.assign(driver, process, {
    env,
    async [Symbol.asyncDispose]() {
      await process.kill();
    },
  });
}

export function temporaryFolder() {
  const path = Deno.makeTempDirSync({ prefix: "nno-iam-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}
