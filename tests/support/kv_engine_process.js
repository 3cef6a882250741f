/** The storage engine of `denokv`, answering the calls of kv_engine.js, a line each, until its input ends. */
import { Buffer } from "node:buffer";
import { createRequire } from "node:module";
import process from "node:process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import testConfig from "../deno.json" with { type: "json" };

const engine = await loadEngine();
const databases = new Map();

const inBase64 = (method) => async (name, body) =>
  Buffer.from(await method(databases.get(name), Buffer.from(body, "base64"), false)).toString("base64");

const METHODS = {
  ready: () => {},
  open: (name) => void databases.set(name, engine.open(":memory:", true, false)),
  close: (name) => void engine.close(databases.get(name), false),
  read: inBase64(engine.snapshotRead),
  write: inBase64(engine.atomicWrite),
};

async function answer({ id, method, args }) {
  try {
    console.log(JSON.stringify({ id, result: await METHODS[method](...args) }));
  } catch (error) {
    console.log(JSON.stringify({ id, error: error.message }));
  }
}

for await (const line of createInterface({ input: process.stdin })) answer(JSON.parse(line));
process.exit();

/** The engine is a native module with a package for each system. Its interface is internal, so the version is pinned. */
async function loadEngine() {
  const suffix = { linux: "-gnu", win32: "-msvc" }[process.platform] ?? "";
  const system = `${process.platform}-${process.arch}${suffix}`;
  const manifest = `${testConfig.imports["@deno/kv-linux-x64-gnu"].replace("linux-x64-gnu", system)}/package.json`;
  const { default: { main } } = await import(manifest, { with: { type: "json" } });
  const location = import.meta.resolve(manifest);
  return createRequire(location)(fileURLToPath(new URL(main, location)));
}
