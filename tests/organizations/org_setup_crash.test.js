import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";
import { startProcess, temporaryFolder } from "../support/process.js";
import { startRegistry } from "../support/registry.js";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";

const ACME = { name: "Acme", slug: "acme" };

/** Kills a real process while the Registry has its request, then runs `check` on an instance with the same store. */
async function afterCrash(holding, check) {
  using folder = temporaryFolder();
  await using registry = startRegistry();
  const kv = await openDenoKv(join(folder.path, "iam.sqlite3"));
  try {
    await using iam = await startIam({ kv, env: { REGISTRY_URL: registry.url } });
    const user = await iam.signInByMagicLink();
    await using doomed = await startProcess({
      env: { DATA_DIR: folder.path, REGISTRY_URL: registry.url, PUBLIC_URL: iam.url },
    });
    const held = registry.holdNext(holding);
    const cutOff = assert.rejects(user.browser.at(doomed).post("/api/nno/org-setup", ACME));
    await held.arrived;
    await doomed.kill();
    await cutOff;

    assert.deepEqual(await iam.operator.all("/api/nno/organizations"), []);
    assert.deepEqual(await ok(user.get("/api/auth/organization/list")), []);
    await check({ iam, user, registry });
  } finally {
    kv.close();
  }
}

describe("org-setup when the process is killed", () => {
  it("lets the user repeat the request at once, and gives them the platform that the Registry had made", async () => {
    await afterCrash({ afterCreating: true }, async ({ user, registry }) => {
      const { platformId } = await ok(user.browser.post("/api/nno/org-setup", ACME), 201);
      assert.deepEqual(registry.platforms.map(({ id }) => id), [platformId]);
    });
  });

  it("frees the slug for anyone after fifteen seconds, with no sweep", async () => {
    await afterCrash({ afterCreating: false }, async ({ iam }) => {
      const other = await iam.signInByMagicLink();
      await refused(other.browser.post("/api/nno/org-setup", ACME), 409);
      clock.advance(15_000);
      await ok(other.browser.post("/api/nno/org-setup", ACME), 201);
    });
  });
});
