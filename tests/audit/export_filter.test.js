import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok } from "../support/client.js";
import { startIam } from "../support/iam.js";

describe("an admin's export of one user's events", () => {
  it("has none from outside the organization, also when the newest is one", async () => {
    await using iam = await startIam();
    const org = await iam.createOrganization();
    const [member, stranger] = [await iam.addMember(org), await iam.signInByMagicLink()];
    await iam.createOrganization(member);
    const typesOf = async ({ id }) => {
      const answer = await org.owner.get(`/api/audit/export?orgId=${org.id}&userId=${id}`);
      await ok(answer);
      return answer.text.split("\n").filter(Boolean).map(JSON.parse).map(({ type, orgId }) => [type, orgId]);
    };
    assert.deepEqual([await typesOf(member), await typesOf(stranger)], [[["member.added", org.id]], []]);
  });
});
