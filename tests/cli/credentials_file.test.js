import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { describe, it } from "node:test";
import { configFolder } from "../../cli/config_folder.ts";
import { useIam } from "../support/iam.js";
import { failed, Machine } from "./machine.js";

describe("the credentials file", () => {
  const iam = useIam();
  const fileOf = (login, address = iam.url) =>
    JSON.stringify({ server: address, logins: { [address]: login } }, null, 2);
  const KEY = { kind: "token", accessToken: "nno_key_secret" };

  it("is read after an editor has changed its encoding, line ends or the address's spelling", async () => {
    await using machine = new Machine();
    const edited = `\ufeff${fileOf(KEY, `${iam.url.toUpperCase()}/`).replaceAll("\n", "\r\n")}`;
    for (const bytes of [edited, Buffer.from(edited, "utf16le"), Buffer.from(edited, "utf16le").swap16()]) {
      machine.write(bytes);
      assert.equal(await machine.output(["token"]), KEY.accessToken);
    }
  });

  const damages = {
    "is empty": [() => "", /not valid JSON/],
    "has lost a quote": [() => fileOf(KEY).replace('"nno_key', "nno_key"), /not valid JSON/],
    "is no object": [() => "null", /expected object/],
    "has lost a field": [() => fileOf({ ...KEY, kind: "device" }), /logins > http\S+ > refreshToken: /],
    "has a broken token": [() => fileOf({ ...KEY, accessToken: "nno_key_\nsecret" }), /accessToken: must be one word/],
    "has a broken address": [() => JSON.stringify({ logins: { "a b": KEY } }), /a b: must be an address/],
  };
  for (const [what, [content, problem]] of Object.entries(damages)) {
    it(`is named, with the fault but no token, and left alone when it ${what}`, async () => {
      await using machine = new Machine();
      machine.write(content());
      const result = await machine.run(["token"]);
      failed(result, 1, problem);
      assert.ok(result.stderr.startsWith(`${machine.file} is damaged`));
      assert.doesNotMatch(result.stderr, /nno_key|secret/);
      assert.equal(Deno.readTextFileSync(machine.file), content());
    });
  }

  it("is set aside, when damaged, by a login that names its server", async () => {
    await using machine = new Machine();
    const { token } = await iam.signInByMagicLink();
    machine.write("{ broken");
    await machine.output(["login", "--iam-url", iam.url, "--token", token]);
    assert.equal(machine.read().logins[iam.url].accessToken, token);
    assert.equal(Deno.readTextFileSync(`${machine.file}.damaged`), "{ broken");
  });

  it("is replaced whole and made private, whatever an earlier command left behind", async () => {
    await using machine = new Machine();
    machine.write(fileOf(KEY));
    Deno.chmodSync(machine.file, 0o644);
    Deno.writeTextFileSync(`${machine.file}.new`, "half a", { mode: 0o666 });
    using reader = Deno.openSync(machine.file);
    await machine.output(["login", "--token", (await iam.signInByMagicLink()).token]);
    assert.equal(Deno.statSync(machine.file).mode & 0o777, 0o600);
    assert.equal(await new Response(reader.readable).text(), fileOf(KEY));
  });

  it("is found unwritable before the user is asked to approve anything", async () => {
    await using machine = new Machine();
    Deno.writeTextFileSync(join(machine.path, "nno-iam"), "a file in the folder's place");
    failed(await machine.run(["login", "--iam-url", iam.url]), 1, /^Cannot write .*\n.*XDG_CONFIG_HOME\.\n$/);
  });
});

describe("the config folder", () => {
  function folderWith(variables, os) {
    const saved = Object.keys(variables).map((name) => [name, Deno.env.get(name)]);
    for (const [name, value] of Object.entries(variables)) Deno.env.set(name, value);
    try {
      return configFolder(os);
    } finally {
      for (const [name, value] of saved) value === undefined ? Deno.env.delete(name) : Deno.env.set(name, value);
    }
  }
  const foldersWith = (XDG_CONFIG_HOME) =>
    ["linux", "darwin", "windows"].map((os) => folderWith({ XDG_CONFIG_HOME, APPDATA: "/roaming" }, os));

  it("is under XDG_CONFIG_HOME on every system", () => {
    assert.deepEqual(foldersWith("/chosen"), Array(3).fill("/chosen/nno-iam"));
  });

  it("is the system's own when that is empty or relative", () => {
    const home = Deno.env.get("HOME");
    const usual = [
      join(home, ".config/nno-iam"),
      join(home, "Library/Application Support/nno-iam"),
      "/roaming/nno-iam",
    ];
    for (const unusable of ["", "relative"]) assert.deepEqual(foldersWith(unusable), usual);
  });
});
