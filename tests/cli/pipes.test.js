import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { describe, it } from "node:test";
import { gunzipSync, gzipSync } from "node:zlib";
import { SECRETS } from "../support/driver.js";
import { ROOT } from "../support/process.js";
import { failed, Machine, succeeded } from "./machine.js";

const EXPORT = Deno.readFileSync(join(ROOT, "tests/data/fixtures/format-1.ndjson"));
const namesIn = ({ path }) => [...Deno.readDirSync(path)].map(({ name }) => name).sort();
const into = (DATA_DIR, input) => ({ env: { DATA_DIR }, input });

function machineWithSecret() {
  const machine = new Machine({ BETTER_AUTH_SECRET: SECRETS.BETTER_AUTH_SECRET });
  machine.env.TMPDIR = machine.path;
  return machine;
}

describe("an export in a pipeline", () => {
  it("comes from standard input and goes to standard output, and leaves no file", async () => {
    await using machine = machineWithSecret();
    await machine.output(["import", "-"], into("first", EXPORT));
    const exported = await machine.run(["export", "-"], into("first"));
    const [, count] = exported.stderr.match(/Exported (\d+) records to standard output/);
    assert.equal(succeeded(exported).split("\n").length, Number(count) + 2);
    const imported = await machine.output(["import", "/dev/stdin"], into("second", gzipSync(exported.stdout)));
    assert.match(imported, new RegExp(`^Imported ${count} records`));
    assert.deepEqual(namesIn(machine), ["first", "second"]);
  });

  it("is gzipped by its name, replaces an earlier one behind a link, and is read under any name", async () => {
    await using machine = machineWithSecret();
    const [file, link] = ["backup", "latest.gz"].map((name) => join(machine.path, name));
    Deno.writeFileSync(file, gzipSync(EXPORT));
    Deno.symlinkSync(file, link);
    await machine.output(["import", file], into("first"));
    await machine.output(["export", link], into("first"));
    assert.ok(Deno.lstatSync(link).isSymlink);
    assert.notDeepEqual(gunzipSync(Deno.readFileSync(file)), Buffer.from(EXPORT));
    await machine.output(["import", link], into("second"));

    Deno.writeFileSync(file, gzipSync("notes"));
    failed(await machine.run(["export", link], into("first")), 1, /is no export, so it is left alone/);
  });

  it("is refused by cause when it is cut short or packed otherwise, and the store stays empty", async () => {
    await using machine = machineWithSecret();
    const refusals = [
      [gzipSync(EXPORT).subarray(0, -4), /gzip is cut short/],
      [EXPORT.subarray(0, 5000), /cut short/],
      [Buffer.from("28b52ffd00", "hex"), /packed with zstd/],
      ["", /is empty/],
    ];
    for (const [input, cause] of refusals) failed(await machine.run(["import", "-"], into("data", input)), 1, cause);
    await machine.output(["import", "-"], into("data", EXPORT));
  });
});
