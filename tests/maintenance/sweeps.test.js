import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { RESOURCES } from "../../lib/assembly/catalog.ts";
import { sweepExpired } from "../../lib/core/expiry.ts";
import { organizationTallies } from "../../lib/organizations/resources/tallies.ts";
import { DAY, HOUR } from "../../lib/support/time.ts";
import { atOnce, ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";

/** How many keys each table and index has, leaving out those with none. */
async function census({ instance: { store } }) {
  const counts = {};
  for (const { name } of RESOURCES.flatMap((table) => [table, ...Object.values(table.indexes)])) {
    const { length } = await store.port.list({ start: [name], end: [`${name}\x01`], limit: 500 });
    if (length > 0) counts[name] = length;
  }
  return counts;
}

const spacesOf = (counts, pattern) => Object.keys(counts).filter((name) => pattern.test(name));

async function sweepTogether(iam) {
  await using peer = await startIam({ peerOf: iam });
  await Promise.all([iam.sweep(), peer.sweep(), iam.sweep()]);
}

/** Lets the next commit through and fails those after it, as if the process had died there. */
function stopAfterNextCommit(kv) {
  let commits = 0;
  kv.fails = (name) => name === "commit" && ++commits > 1;
}

describe("sweeps on two instances at once", () => {
  it("delete every kind of expired record with its index entries, and nothing that lives", async () => {
    await using iam = await startIam();
    const { id, owner } = await iam.createOrganization();
    const invite = (email) => ok(iam.operator.post(`/api/nno/organizations/${id}/invitations`, { email }));
    await atOnce((i) => Promise.all([invite(`guest${i}@example.com`), iam.signInByMagicLink()]), 12);
    await iam.cliLogin(owner);
    await iam.createApiKey(owner, { expiresIn: 86_400 });
    const lasting = await iam.createApiKey(owner);
    await ok(iam.anonymous.post("/oauth/device/code", { client_id: "nno-cli" }));
    await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: owner.email }));
    await iam.serviceToken();
    await ok(iam.operator.post("/api/nno/signing-keys/rotate"));
    await iam.sweep();
    const before = await census(iam);
    await sweepTogether(iam);
    assert.deepEqual(await census(iam), before);

    clock.advance(100 * DAY);
    const session = await iam.signInByMagicLink(owner.email);
    await invite("guest0@example.com");
    await sweepTogether(iam);
    const after = await census(iam);
    for (const table of ["access_token", "refresh_token", "device_code", "verification"]) {
      assert.ok(before[table] > 0, table);
      assert.deepEqual(spacesOf(after, new RegExp(`^${table}`)), []);
    }
    for (const space of spacesOf(after, /^(session|api_key|invitation|signing_key)/)) {
      assert.equal(after[space], 1, space);
    }
    assert.equal((await iam.instance.store.get(organizationTallies, id)).pendingInvitations, 1);
    for (const client of [session, lasting]) await ok(client.get("/api/nno/session"));
  });

  it("finish deleting an organization, which was gone from its first commit", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const org = await iam.createOrganization();
    const members = await atOnce(() => iam.addMember(org), 10);
    await atOnce(
      (i) => ok(org.owner.post(`/api/nno/organizations/${org.id}/invitations`, { email: `g${i}@example.com` })),
      6,
    );
    await iam.sweep();

    stopAfterNextCommit(kv);
    await ok(org.owner.post("/api/auth/organization/delete", { organizationId: org.id }));
    await iam.instance.background.settle(30_000);
    kv.fails = () => false;
    assert.ok((await census(iam)).member >= 10);
    assert.equal((await ok(members[0].get("/api/nno/session"))).tenant, null);
    assert.deepEqual(await ok(members[0].get("/api/auth/organization/list")), []);

    await sweepTogether(iam);
    assert.deepEqual(spacesOf(await census(iam), /^(organization|member|invitation|tally|job)/), []);
  });

  it("finish deleting a user, and count them out of their organization once", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    const org = await iam.createOrganization();
    await iam.sweep();
    const before = await census(iam);
    const user = await iam.addMember(org, ["member"], await iam.signUp());
    const keys = await atOnce(() => iam.createApiKey(user), 6);
    await iam.sweep();

    stopAfterNextCommit(kv);
    await ok(iam.operator.delete(`/api/nno/users/${user.id}`));
    await iam.instance.background.settle(30_000);
    kv.fails = () => false;
    assert.equal((await census(iam)).api_key, 6);
    for (const client of [user, keys[0]]) await refused(client.get("/api/nno/session"), 401);

    // The mark that ends links to their address lasts an hour.
    clock.advance(2 * HOUR);
    await sweepTogether(iam);
    const after = await census(iam);
    for (const space of spacesOf(after, /^(?!audit)/)) assert.equal(after[space], before[space], space);
    assert.equal((await iam.instance.store.get(organizationTallies, org.id)).members, 1);
  });

  it("delete audit events past AUDIT_RETENTION_DAYS, and keep the rest", async () => {
    await using iam = await startIam({ env: { AUDIT_RETENTION_DAYS: "30" } });
    const register = (serviceId) => ok(iam.operator.post("/api/nno/services", { serviceId, targets: [] }));
    await atOnce((i) => register(`old-${i}`), 120);
    clock.advance(2 * DAY);
    await register("recent");
    clock.advance(29 * DAY);
    await sweepTogether(iam);
    assert.deepEqual((await iam.operator.all("/api/audit/events")).map(({ details }) => details.serviceId), ["recent"]);
    const counts = await census(iam);
    // The second seal is the one that says what was dropped.
    for (const space of spacesOf(counts, /^audit/)) assert.equal(counts[space], space === "audit_seal" ? 2 : 1, space);
  });
});

describe("a sweep that the store interrupts", () => {
  it("is logged, and the next run takes up the rest", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv });
    await atOnce(() => iam.signInByMagicLink(), 10);
    await iam.sweep();
    clock.advance(100 * DAY);
    stopAfterNextCommit(kv);
    iam.logs.length = 0;
    await sweepExpired(iam.instance);
    assert.match(iam.logs.splice(0).join(), /The expired-records sweep failed/);

    kv.fails = () => false;
    const { session: left } = await census(iam);
    assert.ok(left > 0 && left < 10);
    await sweepExpired(iam.instance);
    assert.deepEqual(spacesOf(await census(iam), /^session/), []);
  });
});
