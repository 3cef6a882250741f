/**
 * The storage engine of `denokv`, in a process of its own. `deno test --parallel` runs its files as isolates of one
 * process, and that process crashes when two isolates call the engine's native module at the same time.
 */
import { Buffer } from "node:buffer";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";

const child = new Deno.Command(Deno.execPath(), {
  args: ["run", "-A", "--quiet", fileURLToPath(new URL("kv_engine_process.js", import.meta.url))],
  stdin: "piped",
  stdout: "piped",
}).spawn();
const input = child.stdin.getWriter();
const unanswered = new Map();
let lastId = 0;

createInterface({ input: Readable.fromWeb(child.stdout) }).on("line", (line) => {
  const { id, result, error } = JSON.parse(line);
  const { resolve, reject } = unanswered.get(id);
  unanswered.delete(id);
  if (unanswered.size === 0) child.unref();
  if (error === undefined) resolve(result);
  else reject(new Error(error));
});

child.status.then(({ code, signal }) => {
  for (const { reject } of unanswered.values()) reject(new Error(`The KV engine ended with ${signal ?? code}`));
});

function call(method, ...args) {
  const answer = Promise.withResolvers();
  unanswered.set(++lastId, answer);
  child.ref();
  input.write(Buffer.from(`${JSON.stringify({ id: lastId, method, args })}\n`)).catch(answer.reject);
  return answer.promise;
}

await call("ready");

/** An empty database in memory. `read` and `write` take and give the protobuf bodies of KV Connect. */
export function openEngineDatabase() {
  const name = crypto.randomUUID();
  const send = (method) => async (body) =>
    Buffer.from(await call(method, name, Buffer.from(body).toString("base64")), "base64");
  call("open", name);
  return { read: send("read"), write: send("write"), close: () => call("close", name) };
}
