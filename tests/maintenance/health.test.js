import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok } from "../support/client.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";

describe("/health", () => {
  it("answers 503 for as long as the store fails", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const healthy = { status: "healthy", checks: { store: "ok", mail: "ok" } };
    assert.deepEqual(await ok(iam.anonymous.get("/health"), 200), healthy);
    kv.fails = () => true;
    assert.deepEqual(await ok(iam.anonymous.get("/health"), 503), {
      status: "degraded",
      checks: { store: "failing", mail: "unknown" },
    });
    kv.fails = () => false;
    assert.deepEqual(await ok(iam.anonymous.get("/health"), 200), healthy);
  });

  it("writes nothing, is never cached, and ignores a bad credential", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    kv.fails = (name) => name === "commit";
    const { status, headers } = await iam.bearer("nonsense").get("/health");
    assert.deepEqual([status, headers.get("cache-control")], [200, "no-store"]);
  });
});
