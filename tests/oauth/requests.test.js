import assert from "node:assert/strict";
import { describe, it } from "node:test";
import * as fc from "fast-check";
import { ok } from "../support/client.js";
import { useIam } from "../support/iam.js";
import { decide, DEVICE_GRANT, oauthError, refreshed } from "./flow.js";

const FORM = "application/x-www-form-urlencoded";
const CLIENT_ROUTES = ["/oauth/device/code", "/oauth/device/token", "/oauth/token", "/oauth/revoke"];

function assertTokenAnswer({ status, headers, body: { access_token, refresh_token, ...rest } }) {
  assert.deepEqual([status, rest], [200, { token_type: "bearer", expires_in: 3600 }]);
  assert.match(access_token, /^nno_at_[\w-]{43}$/);
  assert.match(refresh_token, /^nno_rt_[\w-]{43}$/);
  assert.deepEqual([headers.get("cache-control"), headers.get("pragma")], ["no-store", "no-cache"]);
}

describe("the requests of a client", () => {
  const iam = useIam();

  it("work as JSON, to the letter of the API reference", async () => {
    const user = await iam.signInByMagicLink();
    const code = await ok(iam.anonymous.post("/oauth/device/code", '{ "client_id": "nno-cli" }'), 200);
    const approval = await ok(user.post("/oauth/device/authorize", `{ "user_code": "${code.user_code}" }`), 200);
    assert.deepEqual(approval, { ok: true });
    const first = await iam.anonymous.post(
      "/oauth/device/token",
      `{ "grant_type": "urn:ietf:params:oauth:grant-type:device_code", "device_code": "${code.device_code}", "client_id": "nno-cli" }`,
    );
    assertTokenAnswer(first);
    const second = await iam.anonymous.post(
      "/oauth/token",
      `{ "grant_type": "refresh_token", "refresh_token": "${first.body.refresh_token}", "client_id": "nno-cli" }`,
    );
    assertTokenAnswer(second);
    const identity = await ok(iam.bearer(second.body.access_token).post("/api/v1/cli/whoami"), 200);
    assert.deepEqual(Object.keys(identity), ["email", "platformId", "role", "expiresAt"]);
  });

  const form = (fields) => new URLSearchParams(fields).toString();
  const encodings = {
    "a form": [FORM, form],
    "a form with a charset": ["Application/X-WWW-Form-URLEncoded; charset=UTF-8", form],
    "a form with empty parameters": [FORM, (fields) => form({ device_code: "", refresh_token: "", ...fields })],
    "JSON after a byte-order mark": ["application/json", (fields) => `\ufeff${JSON.stringify(fields)}`],
    "JSON labelled a form, as curl -d sends it": [FORM, JSON.stringify],
    "JSON with no client_id": ["application/json", (fields) => JSON.stringify({ ...fields, client_id: undefined })],
  };
  for (const [name, [type, encode]] of Object.entries(encodings)) {
    it(`work as ${name}, with unknown parameters ignored`, async () => {
      const post = (path, fields) =>
        iam.anonymous.with({ "content-type": type })
          .post(path, encode({ client_id: "nno-cli", scope: "openid profile", audience: "x", ...fields }));
      const code = await ok(post("/oauth/device/code"));
      await ok(decide(await iam.signInByMagicLink(), code));
      const first = await post("/oauth/device/token", { grant_type: DEVICE_GRANT, device_code: code.device_code });
      assertTokenAnswer(first);
      const second = await post("/oauth/token", {
        grant_type: "refresh_token",
        refresh_token: first.body.refresh_token,
      });
      assertTokenAnswer(second);
      await ok(post("/oauth/revoke", { token: second.body.refresh_token }), 200);
      await oauthError(iam.refresh(second.body.refresh_token), "invalid_grant");
    });
  }

  it("work with a stale access token in the header", async () => {
    const { refreshToken } = await iam.cliLogin(await iam.signInByMagicLink());
    const grant = { grant_type: "refresh_token", refresh_token: refreshToken };
    assertTokenAnswer(await iam.bearer("nno_at_stale").post("/oauth/token", grant));
  });

  it("are invalid_client from any other client, and use nothing up", async () => {
    const login = await iam.cliLogin(await iam.signInByMagicLink());
    const { refreshToken: token } = login;
    const fields = { client_id: "other", grant_type: "refresh_token", refresh_token: token, token };
    for (const path of CLIENT_ROUTES) await oauthError(iam.anonymous.post(path, fields), "invalid_client");
    await refreshed(iam, login);
  });

  const twice = new URLSearchParams("grant_type=refresh_token&refresh_token=a&refresh_token=b");
  const long = "a".repeat(5000);
  const faults = [
    ["no grant type", "/oauth/token", {}, "invalid_request", "grant_type"],
    ["another grant", "/oauth/token", { grant_type: "password" }, "unsupported_grant_type", "grant_type"],
    ["a refresh", "/oauth/device/token", { grant_type: "refresh_token" }, "unsupported_grant_type", "grant_type"],
    ["no refresh token", "/oauth/token", { grant_type: "refresh_token" }, "invalid_request", "refresh_token"],
    ["no device code", "/oauth/device/token", { grant_type: DEVICE_GRANT }, "invalid_request", "device_code"],
    ["a repeated parameter", "/oauth/token", twice, "invalid_request", "refresh_token"],
    ["a long code", "/oauth/token", { grant_type: DEVICE_GRANT, device_code: long }, "invalid_request", "device_code"],
    ["a long token", "/oauth/revoke", { token: long }, "invalid_request", "token"],
    ["no token", "/oauth/revoke", { token: "" }, "invalid_request", "token"],
    ["no token", "/oauth/introspect", {}, "invalid_request", "token"],
    ["broken JSON", "/oauth/device/code", '{"client_id":', "invalid_request", "body"],
    ["a JSON array", "/oauth/token", "[]", "invalid_request", "body"],
  ];
  for (const [what, path, body, error, field] of faults) {
    it(`with ${what} at ${path} are ${error}, naming ${field}`, async () => {
      assert.match(await oauthError(iam.operator.post(path, body), error), new RegExp(`^${field}: `));
    });
  }

  it("are never read from the URL, which logs keep", async () => {
    const { refreshToken } = await iam.cliLogin(await iam.signInByMagicLink());
    const path = `/oauth/token?grant_type=refresh_token&refresh_token=${refreshToken}`;
    await oauthError(iam.anonymous.post(path), "invalid_request");
  });

  it("get an answer in the RFC's shape whatever their fields hold", async () => {
    const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.string({ unit: "binary" }));
    const fields = fc.record({
      grant_type: fc.oneof(fc.constantFrom(DEVICE_GRANT, "refresh_token", "__proto__", "constructor"), value),
      client_id: fc.oneof({ arbitrary: fc.constant("nno-cli"), weight: 5 }, { arbitrary: value, weight: 1 }),
      device_code: value,
      refresh_token: value,
      token: value,
    }, { requiredKeys: ["grant_type"] });
    const path = fc.constantFrom(...CLIENT_ROUTES, "/oauth/introspect");
    await fc.assert(
      fc.asyncProperty(path, fields, async (path, body) => {
        const answer = await iam.operator.post(path, body);
        if (answer.status === 200) return assert.doesNotMatch(path, /token$/);
        assert.match(answer.body.error, /^(invalid_(request|client|grant)|unsupported_grant_type)$/);
        await oauthError(answer, answer.body.error);
      }),
      { seed: 8628, numRuns: 300 },
    );
  });
});
