/**
 * bcrypt and Argon2, which no runtime has in common with the other. hash-wasm blocks its thread, so it runs in workers.
 * They start from text, since the bundle is one file.
 */
import { once } from "node:events";
import { clearTimeout, setTimeout } from "node:timers";
import { Worker } from "node:worker_threads";
import { MINUTE } from "../support/time.ts";

const ANSWER_CALLS = `
  const { parentPort } = require("node:worker_threads");
  parentPort.on("message", ([name, options]) =>
    hashes[name](options).then(
      (result) => parentPort.postMessage({ result }),
      (error) => parentPort.postMessage({ error: error.message }),
    ));
`;

const idle = new Map<Worker, ReturnType<typeof setTimeout>>();

/** Calls a function of hash-wasm. Each call under way has a worker, so the caller limits how many there are. */
export async function inHashWorker<T>(name: string, options: Record<string, unknown>): Promise<T> {
  const worker = takeIdle() ?? await startWorker();
  worker.postMessage([name, options]);
  // Rejects if the worker dies, which is then not used again.
  const [{ result, error }] = await once(worker, "message");
  worker.unref();
  idle.set(worker, setTimeout(() => idle.delete(worker) && worker.terminate(), MINUTE).unref());
  if (error) throw new Error(`${name} failed: ${error}`);
  return result;
}

function takeIdle(): Worker | undefined {
  for (const [worker, timer] of idle) {
    clearTimeout(timer);
    idle.delete(worker);
    worker.ref();
    return worker;
  }
}

async function startWorker(): Promise<Worker> {
  const libraries = await Promise.all([
    import("hash-wasm/dist/bcrypt.umd.min.js", { with: { type: "text" } }),
    import("hash-wasm/dist/argon2.umd.min.js", { with: { type: "text" } }),
  ]);
  const loading = libraries.map(({ default: source }) => `((exports, module) => {\n${source}\n})(hashes, {});`);
  return new Worker(["const hashes = {};", ...loading, ANSWER_CALLS].join("\n"), { eval: true });
}
