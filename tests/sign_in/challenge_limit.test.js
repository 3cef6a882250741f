import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { PASSKEY_CHALLENGES_PER_CLIENT } from "../../lib/rate_limits/policies.ts";
import { atOnce, ok, statusCounts } from "../support/client.js";
import { useIam } from "../support/iam.js";

describe("passkey challenges, which anyone may ask for and each of which is stored", () => {
  const iam = useIam({ env: { RATE_LIMIT: "on" } });

  it("are limited for each client address, apart from CLI logins", async () => {
    const { max } = PASSKEY_CHALLENGES_PER_CLIENT;
    const answers = await atOnce(() => iam.anonymous.get("/api/auth/passkey/generate-authenticate-options"), max + 5);
    assert.deepEqual(statusCounts(answers), { 200: max, 429: 5 });
    await ok(iam.anonymous.post("/oauth/device/code", { client_id: "nno-cli" }));
  });
});
