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
