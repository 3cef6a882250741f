import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { useIam } from "../support/iam.js";

const LIMIT = 256 * 1024;

describe("request bodies", () => {
  const iam = useIam();

  const ROUTES = {
    "our routes": ["PATCH", "/api/auth/profile"],
    "Better Auth's routes": ["POST", "/api/auth/update-user"],
  };

  for (const [family, [method, path]] of Object.entries(ROUTES)) {
    describe(`at ${family}`, () => {
      const send = (user, body) => user.request(method, path, body);
      const nameOf = async (user) => (await ok(user.get("/api/auth/profile"))).name;

      it("may start with a byte-order mark, and come with any content type", async () => {
        const user = await iam.signInByMagicLink();
        for (
          const type of [
            "application/json; charset=utf-8",
            "application/x-www-form-urlencoded",
            "text/plain",
            undefined,
          ]
        ) {
          const body = Buffer.from(`\uFEFF{\r\n"name": "Zoë ${type}"\r\n}\r\n`);
          await ok(send(user.with({ "content-type": type }), body));
          assert.equal(await nameOf(user), `Zoë ${type}`);
        }
      });

      it("are refused, with the cause, when they are no JSON object in UTF-8", async () => {
        const user = await iam.signInByMagicLink();
        for (
          const [body, cause] of [
            ['{"name": "Ann"', /not valid JSON/],
            ['{"name": "Ann",}', /not valid JSON/],
            ['["Ann"]', /must be a JSON object/],
            ["null", /must be a JSON object/],
            [Buffer.from('{"name": "Zoë"}', "latin1"), /not valid UTF-8/],
            [Buffer.from('\uFEFF{"name": "Ann"}', "utf16le"), /not valid UTF-8/],
            [Buffer.from('{"name": "Ann"}', "utf16le"), /not valid UTF-8/],
          ]
        ) assert.match((await refused(send(user, body), 400, "VALIDATION_ERROR")).message, cause);
        assert.equal(await nameOf(user), "");
      });

      it("hold 256 KiB and not a byte more, with or without a declared length", async () => {
        const user = await iam.signInByMagicLink();
        const padded = (size) => '{"name":"Ann"}'.padEnd(size);
        const { message } = await refused(send(user, padded(LIMIT + 1)), 413, "PAYLOAD_TOO_LARGE");
        assert.match(message, /256 KiB/);
        await ok(send(user, padded(LIMIT)));

        for (const [size, status] of [[LIMIT, 200], [LIMIT + 1, 413]]) {
          const body = ReadableStream.from([Buffer.from(padded(size))]);
          const answer = await fetch(iam.url + path, { method, headers: user.headers, body });
          await answer.body.cancel();
          assert.equal(answer.status, status);
        }
      });

      it("nest 32 deep and no deeper", async () => {
        const user = await iam.signInByMagicLink();
        const nested = (depth) => `{"name":"Ann","x":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}}`;
        await ok(send(user, nested(32)));
        for (const depth of [33, 100_000]) {
          assert.match((await refused(send(user, nested(depth)), 400)).message, /32 levels/);
        }
      });
    });
  }

  it("may be left out, or be empty, where none is needed", async () => {
    for (const body of [undefined, "", "{}"]) {
      const user = await iam.signInByMagicLink();
      for (const path of ["/api/v1/cli/whoami", "/api/auth/revoke-other-sessions", "/api/auth/sign-out"]) {
        await ok(user.post(path, body));
      }
    }
  });
});
