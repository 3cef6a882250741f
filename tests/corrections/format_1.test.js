// The export was written by the release of format 1 (commit f50c3b4). Each name says what its user did there.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, it } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { emptyStore, importText } from "../data/files.js";
import credentials from "../data/fixtures/format-1-rejoined.credentials.json" with { type: "json" };
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";
import { accept, context } from "./scene.js";

const { madeAt, orgId, keys, invitations } = credentials;

describe("keys and invitations that format 1 stored", () => {
  it("work unless their user had left or lost the right, and then stay ended whatever follows", async () => {
    clock.advance(Date.parse(madeAt) - clock.now());
    using store = await emptyStore();
    await importText(store, readFileSync(new URL("../data/fixtures/format-1-rejoined.ndjson", import.meta.url)));
    await using iam = await startIam({ kv: store.port });
    for (const name of ["left", "demoted"]) {
      await iam.addMember({ id: orgId }, ["owner"], await iam.signInByMagicLink(`${name}@example.com`));
    }

    const statuses = { keys: {}, invitations: {} };
    for (const [name, key] of Object.entries(keys)) statuses.keys[name] = (await context(iam.bearer(key))).status;
    for (const [name, id] of Object.entries(invitations)) {
      const guest = await iam.signInByMagicLink(`guest-of-${name}@example.com`);
      statuses.invitations[name] = (await accept(guest, { id })).status;
    }
    assert.deepEqual(statuses, {
      keys: { stayed: 200, left: 401, rejoined: 401, demoted: 200, moved: 200 },
      invitations: { stayed: 200, left: 400, rejoined: 400, demoted: 400 },
    });
    assert.deepEqual((await verifyStore(store)).problems, []);
  });
});
