import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { useIam } from "../support/iam.js";

describe("an API key request in another user's name", () => {
  const iam = useIam();

  it("is a 403 and an audit event, and changes nothing", async () => {
    const [victim, intruder] = [await iam.signInByMagicLink(), await iam.signInByMagicLink()];
    const key = await iam.createApiKey(victim);
    await refused(intruder.post("/api/auth/api-key/create", { userId: victim.id }), 403);
    await refused(intruder.post("/api/auth/api-key/update", { userId: victim.id, keyId: key.id, enabled: false }), 403);

    assert.equal((await intruder.all("/api/audit/events?type=change.refused")).length, 2);
    assert.equal((await ok(victim.get("/api/auth/api-key/list"))).total, 1);
    await ok(key.get("/api/nno/session"));
  });
});
