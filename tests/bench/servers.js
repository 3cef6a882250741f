import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Driver, SECRETS } from "../support/driver.js";
import { freePort } from "../support/local_server.js";
import { ROOT } from "../support/process.js";

const { tasks } = JSON.parse(Deno.readTextFileSync(join(ROOT, "deno.json")));

/** Ours runs as `deno task start` runs it, with the default settings: rate limits on, and a log line a request. */
export const startOurs = (dataDir) => start(tasks.start.split(" ").slice(1), "/health", dataDir);

export const startPeer = (dataDir) => start(["run", "-A", "tests/bench/peer.js"], "/api/auth/ok", dataDir);

/** The log is discarded: reading it would take time from the load generator. */
async function start(args, readyPath, dataDir) {
  const PORT = String(freePort());
  const url = `http://127.0.0.1:${PORT}`;
  // Sign-ins name different clients in X-Forwarded-For, as real ones would.
  const env = { ...SECRETS, PORT, PUBLIC_URL: url, DATA_DIR: dataDir, TRUSTED_PROXIES: "127.0.0.1" };
  const began = performance.now();
  const child = new Deno.Command(Deno.execPath(), { args, env, cwd: ROOT, stdout: "null", stderr: "null" }).spawn();
  const stop = async () => {
    child.kill("SIGKILL");
    await child.status;
  };

  const driver = new Driver({ url });
  while (!await driver.anonymous.get(readyPath).catch(() => null)) {
    if (performance.now() - began > 60_000) {
      throw await stop().then(() => new Error(`deno ${args.join(" ")} did not start`));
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
