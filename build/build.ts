/** Makes dist/: one bundle for both runtimes, the switches that Deno needs for it, and the npm package around it. */
import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { create } from "tar";
import { VERSION } from "../lib/runtime/version.ts";

const [dist = "dist"] = process.argv.slice(2);
const bundle = join(dist, "nno-iam.js");

execFileSync(process.execPath, ["bundle", "--minify", "--output", bundle, "cli/main.ts"], { stdio: "inherit" });
// Packages in CommonJS, such as the Postgres driver, load Node's own modules with `require`, which a module lacks.
const defineRequire = 'import{createRequire}from"node:module";const require=createRequire(import.meta.url);\n';
writeFileSync(bundle, defineRequire + readFileSync(bundle, "utf8"));
writeFileSync(join(dist, "deno.json"), '{ "unstable": ["kv", "cron"] }\n');

const stage = mkdtempSync(join(tmpdir(), "nno-iam-"));
try {
  const inPackage = (name: string): string => join(stage, "package", name);
  const manifest = { ...JSON.parse(readFileSync("build/manifest.json", "utf8")), version: VERSION };
  mkdirSync(inPackage("."));
  writeFileSync(inPackage("package.json"), JSON.stringify(manifest, null, 2) + "\n");
  copyFileSync(bundle, inPackage("nno-iam.js"));
  copyFileSync("build/launcher.cjs", inPackage("launcher.cjs"));
  chmodSync(inPackage("launcher.cjs"), 0o755);
  const file = join(dist, `nno-iam-${VERSION}.tgz`);
  await create({ file, cwd: stage, gzip: true, portable: true }, ["package"]);
  console.error(`Packed ${file}`);
} finally {
  rmSync(stage, { recursive: true });
}
