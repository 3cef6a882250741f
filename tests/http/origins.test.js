import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { useIam } from "../support/iam.js";

const APP = "https://app.example.com";
const FOREIGN = ["https://evil.example", `${APP}.evil.example`, `${APP}:8443`, "http://app.example.com", "null"];

describe("requests from a browser", () => {
  const iam = useIam({ env: { TRUSTED_ORIGINS: `${APP}/ , https://other.example.com` } });

  const renames = (
    client,
    name,
  ) => [client.patch("/api/auth/profile", { name }), client.post("/api/auth/update-user", { name })];

  it("change nothing with a cookie unless their Origin is trusted", async () => {
    const { id: orgId, owner } = await iam.createOrganization();
    const before = await ok(owner.get("/api/nno/session"));
    for (const origin of [...FOREIGN, undefined]) {
      const page = owner.browser.with({ origin, referer: `${APP}/` });
      for (
        const answer of await Promise.all([
          ...renames(page, "Forged"),
          page.delete(`/api/nno/roles/${orgId}/owner`),
          page.put(`/api/nno/organizations/${orgId}/members/${owner.id}`, { roles: ["owner", "admin"] }),
          page.post("/api/auth/sign-out"),
        ])
      ) assert.match((await refused(answer, 403, "FORBIDDEN")).message, /^Origin: /);
    }
    assert.deepEqual(await ok(owner.get("/api/nno/session")), before);
    for (const origin of [APP, iam.url]) {
      await Promise.all(renames(owner.browser.with({ origin }), "Ann").map((sent) => ok(sent)));
    }
  });

  it("need no trusted Origin with a bearer token, or to ask a question", async () => {
    const user = await iam.signInByMagicLink();
    await Promise.all(renames(user.with({ origin: FOREIGN[0] }), "Ann").map((sent) => ok(sent)));
    await ok(user.browser.with({ origin: undefined }).post("/api/nno/check", { permissions: ["a"] }));
  });

  it("cannot sign a visitor in from a foreign page", async () => {
    const { email } = await iam.signUp();
    const signIn = (headers) =>
      iam.anonymous.with(headers).post("/api/auth/sign-in/email", new URLSearchParams({ email, password: PASSWORD }));
    for (const origin of FOREIGN) await refused(signIn({ origin }), 403);
    await refused(signIn({ "sec-fetch-site": "cross-site" }), 403);
    await ok(signIn({ "origin": APP, "sec-fetch-site": "cross-site" }));
  });

  it("pass a preflight from a trusted origin only", async () => {
    const asked = { "access-control-request-method": "PATCH", "access-control-request-headers": "authorization" };
    for (const path of ["/api/nno/roles", "/api/auth/sign-in/email"]) {
      const preflight = (origin) => iam.anonymous.with({ origin, ...asked }).request("OPTIONS", path);
      const { status, headers } = await preflight(APP);
      assert.deepEqual([status, headers.get("access-control-allow-origin")], [204, APP]);
      assert.match(headers.get("access-control-allow-methods"), /PATCH/);
      assert.match(headers.get("access-control-allow-headers"), /authorization/);
      for (const origin of FOREIGN) {
        assert.equal((await preflight(origin)).headers.get("access-control-allow-origin"), null);
      }
    }
  });

  it("can read answers and errors from a trusted origin only", async () => {
    const { browser } = await iam.signInByMagicLink();
    for (
      const path of ["/api/nno/session", "/api/auth/get-session", "/api/nno/users", "/api/auth/nothing", "/nothing"]
    ) {
      const { headers } = await browser.with({ origin: APP }).get(path);
      assert.equal(headers.get("access-control-allow-origin"), APP);
      assert.equal(headers.get("access-control-allow-credentials"), "true");
      assert.match(headers.get("access-control-expose-headers"), /X-Request-Id/);
      assert.match(headers.get("vary"), /Origin/);
      for (const origin of FOREIGN) {
        assert.equal((await browser.with({ origin }).get(path)).headers.get("access-control-allow-origin"), null);
      }
    }
  });
});
