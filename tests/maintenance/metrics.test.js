import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { MINUTE } from "../../lib/support/time.ts";
import { setScene } from "../callers/scene.js";
import { atOnce, ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { collideAt, openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";
import { LOOPBACK_ALLOWED } from "../support/webhooks.js";

const env = { METRICS_TOKEN: "a-metrics-token-0123456789-abcdefghij" };

/** The samples by name and labels, without the prefix. */
async function scrape(iam) {
  const { status, text, headers } = await iam.bearer(env.METRICS_TOKEN).get("/metrics");
  assert.deepEqual([status, headers.get("content-type")], [200, "text/plain; version=0.0.4; charset=utf-8"]);
  return Object.fromEntries(
    [...text.matchAll(/^nno_iam_(.+) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]),
  );
}

describe("/metrics", () => {
  it("does not exist without METRICS_TOKEN, which must be a secret of its own", async () => {
    await using iam = await startIam();
    await refused(iam.operator.get("/metrics"), 404);
    for (const METRICS_TOKEN of ["short", iam.env.AUTH_API_KEY, iam.env.BETTER_AUTH_SECRET]) {
      await assert.rejects(startIam({ env: { METRICS_TOKEN } }), /METRICS_TOKEN/);
    }
  });

  it("admits its token and no other caller, and the token works nowhere else", async () => {
    await using iam = await startIam({ env: { ...env, ...LOOPBACK_ALLOWED } });
    const { callers } = await setScene(iam);
    for (const { client } of Object.values(callers)) await refused(client.get("/metrics"), 401);

    const { paths } = await ok(iam.anonymous.get("/openapi.json"));
    assert.deepEqual(paths["/metrics"].get.security, [{ metricsToken: [] }]);
    for (const [path, operations] of Object.entries(paths)) {
      for (const [method, { security }] of Object.entries(operations)) {
        if (
          path === "/metrics" || security.length === 0 || security.some((choice) => Object.keys(choice).length === 0)
        ) continue;
        const { status } = await iam.bearer(env.METRICS_TOKEN).request(
          method.toUpperCase(),
          path.replace(/{\w+}/g, "a"),
        );
        assert.equal(status, 401, `${method} ${path}`);
      }
    }
  });

  it("counts requests by route, decisions, sign-ins, store calls and conflicts", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ env, kv });
    const org = await iam.createOrganization();
    const member = await iam.addMember(org);
    await ok(org.owner.post("/api/nno/check", { permissions: ["a:b", "c:d"] }));
    await ok(member.post("/api/nno/check", { permissions: ["a:b"] }));
    await refused(
      iam.anonymous.post("/api/auth/sign-in/email", { email: member.email, password: "not a password" }),
      401,
    );
    collideAt(kv, "organization");
    await atOnce((i) => ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: `role-${i}`, permissions: [] })));

    const samples = await scrape(iam);
    assert.equal(samples['requests_total{method="POST",route="/api/nno/check",status="200"}'], 2);
    assert.equal(samples['request_duration_seconds_count{method="POST",route="/api/nno/roles"}'], 20);
    assert.equal(samples['decisions_total{allowed="true",reason="role"}'], 2);
    assert.equal(samples['decisions_total{allowed="false",reason="no-match"}'], 1);
    assert.deepEqual([samples['sign_ins_total{outcome="success"}'], samples['sign_ins_total{outcome="failure"}']], [
      2,
      1,
    ]);
    assert.ok(samples.store_conflicts_total > 0);
    assert.ok(samples['store_calls_total{call="commit",outcome="answered"}'] >= 20 + samples.store_conflicts_total);
  });

  it("takes no label from what a client sends", async () => {
    await using iam = await startIam({ env });
    for (
      const path of [
        "/marker",
        "/api/auth/marker",
        "/api/auth/reset-password/marker",
        "/api/nno/organizations/marker",
        "/console/marker",
      ]
    ) {
      for (const method of ["GET", "PURGEMARKER"]) await iam.operator.request(method, path);
    }
    assert.doesNotMatch(Object.keys(await scrape(iam)).join(), /marker/i);
  });

  it("gives the depth and age of the job queue and the lag of sealing, and still answers when the store does not", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ env, kv });
    iam.mail.intercept = () => new Response(null, { status: 503 });
    for (const email of ["a@example.com", "b@example.com"]) {
      await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email }));
    }
    await iam.sweep();
    clock.advance(2 * MINUTE);
    const samples = await scrape(iam);
    assert.deepEqual([samples['jobs{kind="mail"}'], samples['jobs{kind="cleanup"}']], [2, 0]);
    assert.equal(Math.floor(samples['oldest_job_age_seconds{kind="mail"}'] / 60), 2);

    const lag = 'sealing_lag_seconds{log="audit"}';
    assert.equal(samples[lag], 0);
    await ok(iam.anonymous.post("/oauth/device/code"));
    clock.advance(3 * MINUTE);
    assert.equal(Math.floor((await scrape(iam))[lag] / 60), 3);

    kv.fails = () => true;
    await refused(iam.anonymous.get("/health"), 503);
    const during = await scrape(iam);
    assert.deepEqual([during['jobs{kind="mail"}'], during[lag]], [undefined, undefined]);
    assert.ok(during['store_calls_total{call="get",outcome="failed"}'] > 0);
  });
});
