/** Runs Postgres's and PgBouncer's programs. Both refuse to run as root, so root runs them as `nobody`. */
import { execFile, spawn } from "node:child_process";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import process from "node:process";
import { promisify } from "node:util";

const NOBODY = 65534;
const DEBIAN_VERSIONS = "/usr/lib/postgresql";
const OUTPUT_KEPT = 4000;

const owner = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : null;
const options = { ...owner, cwd: "/", env: { LC_ALL: "C" } };

function locate(program) {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS).sort((a, b) => b - a) : [];
  const folders = [
    ...versions.map((version) => join(DEBIAN_VERSIONS, version, "bin")),
    ...process.env.PATH.split(delimiter),
    "/usr/sbin",
  ];
  const path = folders.map((folder) => join(folder, program)).find(existsSync);
  if (!path) throw new Error(`${program} is not installed. On Debian: apt-get install postgresql pgbouncer openssl`);
  return path;
}

export function runProgram(program, args) {
  return promisify(execFile)(locate(program), args, options);
}

/** Resolves once the program has logged a line that matches `ready`. */
export async function startProgram(program, args, ready) {
  const child = spawn(locate(program), args, { ...options, stdio: ["ignore", "ignore", "pipe"] });
  // The pipe closes only when the program's own children have gone too.
  const ended = new Promise((resolve) => child.stderr.once("close", resolve));
  const exited = Promise.all([ended, new Promise((resolve) => child.once("exit", resolve))]);
  let output = "";
  await new Promise((resolve, reject) => {
    child.stderr.on("data", (chunk) => {
      output = output.slice(-OUTPUT_KEPT) + chunk;
      if (ready.test(output)) resolve();
    });
    exited.then(() => reject(new Error(`${program} ended at its start:\n${output}`)));
  });
  return { pid: child.pid, stop: (signal) => (child.kill(signal), exited) };
}

/** A temporary folder that the programs may use. */
export function programFolder() {
  const path = mkdtempSync(join(tmpdir(), "nno-iam-postgres-"));
  const handOver = (file) => owner && chownSync(file, owner.uid, owner.gid);
  handOver(path);
  return {
    path,
    write(name, text) {
      writeFileSync(join(path, name), text, { mode: 0o600 });
      handOver(join(path, name));
      return join(path, name);
    },
    remove: () => rmSync(path, { recursive: true, force: true }),
  };
}
