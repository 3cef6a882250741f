import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { ENDPOINTS } from "../../lib/sign_in/endpoints.ts";
import { createApp } from "../../routes/app.ts";
import { atOnce, ok, refused } from "../support/client.js";
import { useIam } from "../support/iam.js";
import { conformanceTo, operationsOf } from "./conformance.js";
import { lintDocument } from "./linter.js";

describe("the OpenAPI document", () => {
  const iam = useIam();
  let document;
  before(async () => {
    const copies = await atOnce(() => ok(iam.anonymous.get("/openapi.json")), 3);
    assert.deepEqual(copies[1], document = copies[0]);
  });

  it("has every API route that the router has, and exactly the Better Auth routes on offer", () => {
    const routed = createApp(iam.instance).routes
      // The gate takes any method, and is documented by one.
      .map(({ method, path }) => ({ method: path.startsWith("/api/nno/gate/") ? "GET" : method, path }))
      .filter(({ method, path }) => method !== "ALL" && /^\/(api|oauth|scim|internal|\.well-known)\//.test(path))
      // Social providers and apps send the browser to hosted pages, and no page is in the document.
      .filter(({ path }) => !/^\/(api\/auth\/callback\/|oauth\/(authorize|logout)$)/.test(path))
      .map(({ method, path }) => `${method} ${path}`);
    const offered = Object.keys(ENDPOINTS).map((name) => name.replace(" ", " /api/auth"));
    const expected = [...routed, ...offered, "GET /health", "GET /openapi.json", "GET /docs"];
    assert.deepEqual(
      Object.keys(operationsOf(document)).sort(),
      expected.map((name) => name.replace(/:(\w+)/g, "{$1}")).sort(),
    );
  });

  it("leaves the generator's own routes off the service", async () => {
    for (const path of ["reference", "open-api/generate-schema"]) {
      await refused(iam.anonymous.get(`/api/auth/${path}`), 404);
    }
  });

  it("carries our bounds on Better Auth's fields", () => {
    const { requestBody } = operationsOf(document)["POST /api/auth/organization/create"];
    const { properties, required } = requestBody.content["application/json"].schema;
    assert.deepEqual([properties.slug.pattern, properties.slug.maxLength], ["^[a-z0-9-]+$", 63]);
    assert.deepEqual([required, properties.userId], [["name", "slug"], undefined]);
  });

  it("describes Better Auth's answers when there is nothing to show, and its refusals of bad input", async () => {
    const { assertAnswer } = conformanceTo(document);
    const user = await iam.signInByMagicLink();
    const requests = [
      ["GET /api/auth/organization/get-organization"],
      ["GET /api/auth/organization/get-full-organization"],
      ["POST /api/auth/organization/set-active", { organizationId: null }],
      ["GET /api/auth/organization/list-invitations"],
      ["GET /api/auth/api-key/get"],
      ["POST /api/auth/update-user", {}],
      ["POST /api/auth/sign-up/email", { email: user.email, name: "Twin", password: "long enough password" }],
      ["POST /api/auth/sign-in/email", { email: "x" }],
    ];
    for (const [name, body] of requests) assertAnswer(name, await user.request(...name.split(" "), body));
  });

  it("is strict enough to tell a wrong answer", async () => {
    const { assertAnswer } = conformanceTo(document);
    const answer = await (await iam.signInByMagicLink()).get("/api/auth/get-session");
    assertAnswer("GET /api/auth/get-session", answer);
    delete answer.body.user.email;
    assert.throws(() => assertAnswer("GET /api/auth/get-session", answer), /email/);
  });

  it("would fail the linter with a broken reference or a route without security", async () => {
    const broken = structuredClone(document);
    delete broken.components.schemas.AuthUser;
    delete broken.paths["/api/nno/users"].get.security;
    const { success, report } = await lintDocument(broken);
    assert.equal(success, false);
    assert.match(report, /no-unresolved-refs/);
    assert.match(report, /security-defined/);
  });
});

describe("/docs", () => {
  const iam = useIam();

  it("allows and loads nothing but its own files", async () => {
    const { text, headers } = await iam.anonymous.get("/docs");
    const policy = headers.get("content-security-policy");
    assert.match(policy, /^default-src 'none'/);
    assert.doesNotMatch(policy, /unsafe|https?:|\*/);

    const files = [...text.matchAll(/(?:<script src|stylesheet" href)="([^"]+)"/g)].map(([, path]) => path);
    assert.equal(files.length, 3);
    for (const path of files) {
      assert.match(path, /^\/docs\//);
      const file = await iam.anonymous.get(path);
      assert.equal(file.status, 200);
      assert.match(file.headers.get("content-type"), path.endsWith(".css") ? /^text\/css/ : /^text\/javascript/);
      await ok(iam.anonymous.with({ "if-none-match": file.headers.get("etag") }).get(path), 304);
    }
  });
});
