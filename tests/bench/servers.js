import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import manifest from "../../build/manifest.json" with { type: "json" };
import { VERSION } from "../../lib/runtime/version.ts";
import { Driver, SECRETS } from "../support/driver.js";
import { freePort } from "../support/local_server.js";
import { ROOT } from "../support/process.js";

/**
 * Ours runs as `deno task start` runs it, with the default settings: rate limits on, and a log line a request. `store`
 * holds the settings that name its store, and `source` is the checkout to run.
 */
export function startOurs(store, source = ROOT) {
  const { tasks } = JSON.parse(Deno.readTextFileSync(join(source, "deno.json")));
  return start([Deno.execPath(), ...tasks.start.split(" ").slice(1)], "/health", store, source);
}

export const startPeer = (store) => start([Deno.execPath(), "run", "-A", "tests/bench/peer.js"], "/api/auth/ok", store);

/** Builds the package, and installs it in `folder` with the oldest Node that it allows. */
export function startOursOnNode(store, folder) {
  const [dist, bin] = [join(folder, "dist"), join(folder, "bin")];
  execFileSync(Deno.execPath(), ["task", "--quiet", "build", dist], { cwd: ROOT, stdio: "ignore" });
  const packages = [`node@${manifest.engines.node.replace(">=", "")}.0`, join(dist, `nno-iam-${VERSION}.tgz`)];
  execFileSync("npm", ["install", "--global", "--silent", "--prefix", folder, ...packages]);
  return start([join(bin, "node"), join(bin, "nno-iam"), "serve"], "/health", store);
}

/** The log is discarded: reading it would take time from the load generator. */
async function start([program, ...args], readyPath, store, cwd = ROOT) {
  const PORT = String(freePort());
  const url = `http://127.0.0.1:${PORT}`;
  // Sign-ins name different clients in X-Forwarded-For, as real ones would.
  const env = { ...SECRETS, ...store, PORT, PUBLIC_URL: url, TRUSTED_PROXIES: "127.0.0.1" };
  const began = performance.now();
  const child = new Deno.Command(program, { args, env, cwd, stdout: "null", stderr: "null" }).spawn();
  const stop = async () => {
    child.kill("SIGKILL");
    await child.status;
  };

  const driver = new Driver({ url });
  while (!await driver.anonymous.get(readyPath).catch(() => null)) {
    if (performance.now() - began > 60_000) {
      throw await stop().then(() => new Error(`${program} ${args.join(" ")} did not start`));
    }
    await sleep(5);
  }
  return Object.assign(driver, {
    startMs: performance.now() - began,
    pid: child.pid,

    /** Resident memory now and at its peak, in MB. Linux only. */
    memory() {
      const status = Deno.readTextFileSync(`/proc/${child.pid}/status`);
      const megabytes = (field) => Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1]) * 1024 / 1e6;
      return { now: megabytes("VmRSS"), peak: megabytes("VmHWM") };
    },
    [Symbol.asyncDispose]: stop,
  });
}
