// deno task test:node [FILE...]
// Builds the npm package, installs it outside the checkout, and runs the tests of the command and the server on it.
import { execFileSync, spawnSync } from "node:child_process";
import { join } from "node:path";
import manifest from "../../build/manifest.json" with { type: "json" };
import { VERSION } from "../../lib/runtime/version.ts";
import { ROOT, temporaryFolder } from "../support/process.js";

/** The files of this folder have no `.test` in their names, so that `deno task test` needs no Node. */
const FILES = [
  "tests/node/package.js",
  "tests/node/leaving_deno.js",
  "tests/docs/getting_started.test.js",
  "tests/cli",
  "tests/import_users/command.test.js",
  "tests/server",
];
const FAULT_RUNS = [["--store", "file", "--faults", "15"], ["--store", "postgres", "--faults", "15"]];
const NODE = Deno.env.get("NODE_VERSION") ?? `${manifest.engines.node.replace(">=", "")}.0`;

using folder = temporaryFolder();
const at = (...parts) => join(folder.path, ...parts);
const install = (prefix, ...packages) =>
  execFileSync("npm", ["install", "--global", "--silent", "--prefix", at(prefix), ...packages], { stdio: "inherit" });

execFileSync(Deno.execPath(), ["task", "--quiet", "build", at("dist")], { cwd: ROOT, stdio: "inherit" });
install("node", `node@${NODE}`, at("dist", `nno-iam-${VERSION}.tgz`));
install("old", "node@20");

const env = {
  ...Deno.env.toObject(),
  NNO_IAM_NODE_BIN: at("node", "bin"),
  NNO_IAM_OLD_NODE_BIN: at("old", "bin"),
  NNO_IAM_DIST: at("dist"),
};
const runs = [
  ["test", "-A", "--no-check", "--parallel", ...Deno.args.length > 0 ? Deno.args : FILES],
  ...Deno.args.length > 0 ? [] : FAULT_RUNS.map((options) => ["run", "-A", "tests/faults/run.js", ...options]),
];
const statuses = runs.map((args) => spawnSync(Deno.execPath(), args, { cwd: ROOT, env, stdio: "inherit" }).status);
Deno.exitCode = statuses.every((status) => status === 0) ? 0 : 1;
