import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { MINUTE } from "../../lib/support/time.ts";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";

const LIMITED = { env: { RATE_LIMIT: "on" } };

describe("limits on what failures write to the audit log", () => {
  it("record a hundred bad magic links of one client, and still take a good one", async () => {
    await using iam = await startIam(LIMITED);
    const answers = await atOnce((i) => iam.anonymous.get(`/api/auth/magic-link/verify?token=wrong${i}`), 105);
    assert.deepEqual(statusCounts(answers), { 302: 100, 429: 5 });
    assert.equal((await iam.operator.all("/api/audit/events?type=sign-in.failed")).length, 100);
    await iam.signInByMagicLink();
  });

  it("stop an outsider from filling an organization's log, and let them go on with what they may do", async () => {
    await using iam = await startIam(LIMITED);
    const [org, outsider] = [await iam.createOrganization(), await iam.signInByMagicLink()];
    const intrude = (user, i) =>
      i % 2
        ? user.post("/api/nno/roles", { orgId: org.id, role: "x", permissions: [] })
        : user.post("/api/auth/organization/delete", { organizationId: org.id });
    for (let round = 0; round < 15; round++) await atOnce((i) => refused(intrude(outsider, i), 403));
    await atOnce((i) => refused(intrude(outsider, i), 429, "RATE_LIMITED"), 2);
    assert.equal((await org.owner.all(`/api/audit/events?orgId=${org.id}&type=change.refused`)).length, 300);

    await ok(outsider.patch("/api/auth/profile", { name: "Mallory" }));
    await refused(intrude(await iam.signInByMagicLink(), 1), 403);
    clock.advance(10 * MINUTE);
    await refused(intrude(outsider, 1), 403);
  });
});
