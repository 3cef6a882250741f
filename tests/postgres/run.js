// deno task test:postgres [PART...]
import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../support/process.js";
import { startPostgres } from "./server.js";

/** Each test gets a schema of its own on one server, and the processes of a parallel run each keep several pools. */
const SHARED_SERVER = { fsync: "off", max_connections: 1000 };

const test = (files, ...options) => ["test", "-A", "--no-check", ...options, ...files];

/** The files of this folder have no `.test` in their names, so that `deno task test` needs no database. */
const here = (...names) => names.map((name) => `tests/postgres/${name}.js`);

const PARTS = {
  "back-end": () => deno(test(here("port", "opening", "failures", "memory", "commands"))),
  service: () => onSharedServer(test(serviceTests(), "--parallel")),
  adapter: () => onSharedServer(["task", "test:adapter"]),
  races: () => deno(test(["tests/faults/races.test.js"]), { RACE_STORES: "postgres,pgbouncer" }),
  faults: () => deno(test(here("fault_run"))),
};

async function deno(args, env = {}) {
  return (await new Deno.Command(Deno.execPath(), { args, env, cwd: ROOT }).spawn().status).success;
}

async function onSharedServer(args) {
  await using server = await startPostgres(SHARED_SERVER);
  return await deno(args, { TEST_POSTGRES_URL: server.url });
}

/** The tests that open the store under test. The rest would only repeat the other tasks. */
function serviceTests() {
  const files = globSync("tests/**/*.test.js", { cwd: ROOT }).filter((file) => !file.startsWith("tests/browser/"));
  return files.filter((file) => withImports(file).has("tests/support/test_store.js"));
}

function withImports(file) {
  const files = new Set([file]);
  for (const each of files) {
    const imports = readFileSync(join(ROOT, each), "utf8").matchAll(/^(?:import .*|\}) from "(\.[^"]*\.js)";$/gm);
    for (const [, path] of imports) files.add(join(dirname(each), path));
  }
  return files;
}

if (!Deno.args.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(`Usage: deno task test:postgres [${Object.keys(PARTS).join(" | ")}]...`);
  Deno.exit(2);
}

const failed = [];
for (const name of Deno.args.length > 0 ? Deno.args : Object.keys(PARTS)) {
  if (!await PARTS[name]()) failed.push(name);
}
if (failed.length > 0) console.error(`Failed on Postgres: ${failed.join(", ")}`);
Deno.exitCode = failed.length > 0 ? 1 : 0;
