// deno task test:postgres [PART...]
import { ROOT } from "../support/process.js";

const TEST = ["test", "-A", "--no-check"];

/** The files of this folder have no `.test` in their names, so that `deno task test` needs no database. */
const PARTS = {
  port: () => deno([...TEST, ...["port", "opening", "failures"].map((name) => `tests/postgres/${name}.js`)]),
};

async function deno(args, env = {}) {
  return (await new Deno.Command(Deno.execPath(), { args, env, cwd: ROOT }).spawn().status).success;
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
