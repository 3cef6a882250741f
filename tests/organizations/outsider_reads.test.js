import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";

describe("get-full-organization", () => {
  it("refuses an outsider without reading the organization's members and invitations", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const [org, outsider] = [await iam.createOrganization(), await iam.signInByMagicLink()];
    let listings = 0;
    kv.fails = (name, range) => void (listings += Number(name === "list" && range.start.includes(org.id)));

    for (const query of [`organizationSlug=${org.slug}`, `organizationId=${org.id}`]) {
      const path = `/api/auth/organization/get-full-organization?${query}`;
      listings = 0;
      await refused(outsider.get(path), 403, "USER_IS_NOT_A_MEMBER_OF_THE_ORGANIZATION");
      assert.equal(listings, 0);
      assert.equal((await ok(org.owner.get(path))).members.length, 1);
      assert.equal(listings, 2);
    }
  });
});

describe("an outsider's refused set-active", () => {
  it("is an event of the organization whose id they named, and tells them no id that they did not know", async () => {
    await using iam = await startIam();
    const [org, outsider] = [await iam.createOrganization(), await iam.signInByMagicLink()];
    for (const target of [{ organizationId: org.id }, { organizationSlug: org.slug }]) {
      await refused(outsider.post("/api/auth/organization/set-active", target), 403);
    }
    const events = await outsider.all("/api/audit/events?type=change.refused");
    assert.deepEqual(events.map(({ orgId }) => orgId), [null, org.id]);
  });
});
