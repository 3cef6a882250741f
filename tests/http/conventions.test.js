import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { startIam, useIam } from "../support/iam.js";

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

describe("errors", () => {
  const iam = useIam();

  it("come in one envelope, with the request's id", async () => {
    const { id: orgId, owner } = await iam.createOrganization();
    for (
      const [answer, status, code] of [
        [await owner.get("/api/nno/roles"), 400, "VALIDATION_ERROR"],
        [await iam.anonymous.get("/api/auth/profile"), 401, "UNAUTHORIZED"],
        [await owner.get("/api/nno/users"), 403, "FORBIDDEN"],
        [await owner.get("/api/nno/nothing"), 404, "NOT_FOUND"],
        [await owner.put("/api/nno/session", {}), 404, "NOT_FOUND"],
        [await owner.delete(`/api/nno/organizations/${orgId}/members/${owner.id}`), 409, "LAST_OWNER"],
      ]
    ) {
      const error = await refused(answer, status, code);
      assert.deepEqual(Object.keys(answer.body.error), ["code", "message", "requestId", "details"]);
      assert.equal(error.requestId, answer.headers.get("x-request-id"));
      assert.equal(answer.headers.get("www-authenticate"), status === 401 ? "Bearer" : null);
    }
  });

  it("name every field at fault", async () => {
    const { message, details } = await refused(
      iam.operator.post("/api/nno/roles", { role: "a b", permissions: [1] }),
      400,
    );
    assert.deepEqual(details.issues.map(({ field }) => field), ["orgId", "role", "permissions.0"]);
    assert.match(message, /^orgId: .*; role: .*; permissions\.0: /);
  });

  it("tell a caller without a credential nothing about their input", async () => {
    await refused(iam.anonymous.post("/api/nno/roles", "{broken"), 401);
  });

  it("are 4xx for an id that is oversized or badly encoded", async () => {
    const { id: orgId, owner } = await iam.createOrganization();
    for (const id of ["i".repeat(5000), "%00", "%E0%A4%A", "%ED%A0%80", "..%2F.."]) {
      for (
        const answer of [
          await owner.delete(`/api/sessions/${id}`),
          await owner.delete(`/api/nno/grants/${id}`),
          await owner.delete(`/api/nno/roles/${id}/member`),
          await owner.delete(`/api/nno/organizations/${orgId}/members/${id}`),
          await iam.operator.delete(`/api/nno/users/${id}`),
          await iam.operator.get(`/api/nno/organizations/${id}`),
          await owner.get(`/api/auth/organization/get-full-organization?organizationSlug=${id}`),
          await iam.bearer(id).get("/api/nno/session"),
        ]
      ) assert.ok(answer.status >= 400 && answer.status < 500, answer.text);
    }
  });

  it("hide the cause of a fault of ours from the client, and log it", async () => {
    await using broken = await startIam();
    const user = await broken.signInByMagicLink();
    broken.instance.store.page = () => Promise.reject(new Error("a private detail"));
    const answer = await user.get("/api/sessions");
    const { requestId } = await refused(answer, 500, "INTERNAL_ERROR");
    assert.doesNotMatch(answer.text, /private/);
    const logged = broken.logs.splice(0).map((line) => JSON.parse(line)).find(({ level }) => level === "error");
    assert.equal(logged.requestId, requestId);
    assert.match(logged.error, /a private detail/);
  });
});

describe("lists", () => {
  const iam = useIam();

  it("take a limit of 1 to 100, and only a cursor that could be theirs", async () => {
    const { id } = await iam.createOrganization();
    const admin = await iam.platformAdmin();
    for (
      const list of [
        "/api/sessions?",
        "/api/audit/events?",
        "/api/nno/users?",
        "/api/nno/organizations?",
        `/api/nno/organizations/${id}/members?`,
        `/api/nno/roles?orgId=${id}&`,
        `/api/nno/grants?orgId=${id}&`,
      ]
    ) {
      const page = await ok(admin.get(`${list}limit=100&cursor=`));
      assert.deepEqual([Object.keys(page), page.cursor], [["data", "cursor"], null]);
      for (
        const query of [
          "limit=0",
          "limit=101",
          "limit=1.5",
          "limit=ten",
          "cursor=!",
          "cursor=AAAA",
          `cursor=${"c".repeat(5000)}`,
        ]
      ) {
        const { details } = await refused(admin.get(list + query), 400, "VALIDATION_ERROR");
        assert.equal(details.issues[0].field, query.split("=")[0]);
      }
    }
  });

  it("give no cursor with a last page that is exactly full", async () => {
    const { id, owner } = await iam.createOrganization();
    for (const list of [`/api/nno/roles?orgId=${id}&limit=3`, `/api/nno/organizations/${id}/members?limit=1`]) {
      assert.equal((await ok(owner.get(list))).cursor, null);
    }
  });
});

describe("every answer", () => {
  const iam = useIam();
  const PATHS = [
    "/api/nno/session",
    "/api/auth/get-session",
    "/api/auth/magic-link/verify?token=x",
    "/api/nno/users",
    "/nothing",
  ];

  it("echoes a sane X-Request-Id, and else has a UUID", async () => {
    const idAt = async (path, sent) =>
      (await iam.anonymous.with({ "x-request-id": sent }).get(path)).headers.get("x-request-id");
    for (const path of PATHS) {
      assert.equal(await idAt(path, "gateway-7:a.b_c"), "gateway-7:a.b_c");
      for (const sent of [undefined, "", "two words", '"},{"', "i".repeat(129)]) {
        assert.match(await idAt(path, sent), UUID);
      }
    }
  });

  it("that depends on a credential is not to be stored", async () => {
    const user = await iam.signInByMagicLink();
    for (const path of [...PATHS, "/api/auth/list-sessions", "/api/audit/export"]) {
      assert.equal((await user.get(path)).headers.get("cache-control"), "no-store", path);
    }
  });
});

describe("the log", () => {
  const iam = useIam();

  it("has one JSON line a request, with its ids, route and status", async () => {
    const traced = iam.anonymous.with({ "x-request-id": "request-1", "x-trace-id": "trace-1" });
    for (
      const [method, path, route, status] of [
        ["DELETE", "/api/sessions/a%0Ab", "/api/sessions/:id", 401],
        ["GET", "/api/auth/reset-password/secret?callbackURL=/", "/api/auth/reset-password/:token", 302],
      ]
    ) {
      iam.logs.length = 0;
      await traced.request(method, path);
      assert.equal(iam.logs.length, 1);
      const { timestamp, ms, ...line } = JSON.parse(iam.logs[0]);
      assert.ok(new Date(timestamp).toISOString() === timestamp && ms >= 0);
      assert.deepEqual(line, {
        level: "info",
        service: "iam",
        message: "request",
        requestId: "request-1",
        traceId: "trace-1",
        method,
        route,
        status,
      });
    }
  });
});
