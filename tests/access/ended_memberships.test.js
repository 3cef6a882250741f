import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { members } from "../../lib/organizations/resources/members.ts";
import { ok, refused } from "../support/client.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";

/** Lets the next commit through and fails those after it, so that no job tidies up behind a change. */
async function withoutJobs(kv, iam, change) {
  let commits = 0;
  kv.fails = (name) => name === "commit" && ++commits > 1;
  await ok(change());
  await iam.instance.background.settle(30_000);
  kv.fails = () => false;
}

describe("an API key whose owner's membership has ended", () => {
  it("stops with the organization's deletion, though the membership's record is still there", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const { id, owner } = await iam.createOrganization();
    const key = await iam.createApiKey(owner);
    await withoutJobs(kv, iam, () => owner.post("/api/auth/organization/delete", { organizationId: id }));
    assert.ok(await iam.instance.store.get(members, id, owner.id));
    await refused(key.get("/api/nno/session"), 401);
    await refused(iam.operator.post("/api/nno/apikey/validate", { key: key.key }), 401);
  });

  it("is no credential when it asks about another organization of its owner", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const [left, other] = [await iam.createOrganization(), await iam.createOrganization()];
    const user = await iam.addMember(left, ["member"], await iam.addMember(other));
    const key = await iam.createApiKey(user);
    await withoutJobs(kv, iam, () => left.owner.delete(`/api/nno/organizations/${left.id}/members/${user.id}`));
    await refused(key.post("/api/nno/check", { permissions: ["a:b"], orgId: other.id }), 401);
    await refused(key.get(`/api/nno/session?orgId=${other.id}`), 401);
  });
});
