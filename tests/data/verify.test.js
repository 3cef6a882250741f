import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { encodeValue } from "../../kv/values.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { newCleanup } from "../../lib/core/cleanup.ts";
import { ok } from "../support/client.js";
import { startIam } from "../support/iam.js";
import * as schema from "../support/resources.js";
import { underLoad } from "./load.js";

async function scene() {
  const iam = await startIam();
  const org = await iam.createOrganization();
  const member = await iam.addMember(org);
  await iam.createApiKey(member);
  await ok(org.owner.post(`/api/nno/organizations/${org.id}/invitations`, { email: "guest@example.com" }));
  const { store } = iam.instance;
  const write = (key, value) => store.port.commit([], [{ key, value: value === null ? null : encodeValue(value) }]);
  const change = async (table, key, fields) => {
    const row = await store.get(table, ...key);
    await store.transact((tx) => fields ? tx.put(table, { ...row, ...fields }) : tx.delete(table, row));
  };
  const noteCleanup = (resource, id) =>
    store.transact((tx) => tx.put(schema.jobs, newCleanup({ resource, id }, Date.now())));
  return Object.assign(iam, { org, member, store, write, change, noteCleanup });
}

const kindsOf = ({ problems }) => [...new Set(problems.map(({ kind }) => kind))].sort();

const REPAIRABLE = [
  ["a lost unique claim", ["missing-entry"], (s) => s.write(["user_by_email", s.member.email], null)],
  ["a claim without a record", ["stray-entry"], (s) => s.write(["organization_by_slug", "ghost"], ["nobody"])],
  ["a malformed entry", ["stray-entry"], (s) => s.write(["session_by_id", "a", "b"], { not: "a key" })],
  [
    "a claim that leads to another record",
    ["missing-entry", "stray-entry"],
    (s) => s.write(["user_by_email", s.member.email], [s.org.owner.id]),
  ],
  ["a wrong tally", ["wrong-tally"], (s) => s.change(schema.organizationTallies, [s.org.id], { owners: 2 })],
  ["a lost tally", ["wrong-tally"], (s) => s.change(schema.organizationTallies, [s.org.id], null)],
  ["the rows of a lost user", ["orphan"], (s) => s.change(schema.users, [s.member.id], null)],
  ["the rows of a lost organization", ["orphan"], (s) => s.change(schema.organizations, [s.org.id], null)],
  [
    "credentials ahead of their user's epoch",
    ["future-epoch"],
    (s) => s.change(schema.users, [s.member.id], { sessionEpoch: -1, credentialEpoch: -1 }),
  ],
];

const FOR_A_PERSON = [
  ["keys of another program", "unknown-keys", (s) => s.write(["visits", "today"], 3)],
  ["a record that is no record", "unreadable-record", (s) => s.write(["user", s.member.id], "text")],
  [
    "two users with one address",
    "duplicate",
    async (s) => s.write(["user", "twin"], { ...await s.store.get(schema.users, s.member.id), id: "twin" }),
  ],
  ["a lost owner", "no-owner", (s) => s.change(schema.members, [s.org.id, s.org.owner.id], { role: "member" })],
  ["a last owner without a user", "orphan", (s) => s.change(schema.users, [s.org.owner.id], null)],
  [
    "a cleanup of a living organization",
    "stray-cleanup",
    (s) => s.noteCleanup("organization", s.org.id),
  ],
];

describe("verify", () => {
  for (const [what, kinds, damage] of REPAIRABLE) {
    it(`finds ${what}, and mends it only when asked`, async () => {
      await using s = await scene();
      assert.deepEqual((await verifyStore(s.store)).problems, []);
      await damage(s);
      const first = await verifyStore(s.store);
      assert.deepEqual([kindsOf(first), first.repaired], [kinds, 0]);
      assert.deepEqual(await verifyStore(s.store), first);

      const { found, repaired } = await verifyStore(s.store, { repair: true });
      assert.ok(found > 0);
      assert.equal(repaired, found);
      assert.deepEqual((await verifyStore(s.store)).problems, []);
      await ok(s.org.owner.get("/api/auth/profile"));
    });
  }

  for (const [what, kind, damage] of FOR_A_PERSON) {
    it(`finds ${what}, and leaves the decision to a person`, async () => {
      await using s = await scene();
      await damage(s);
      const { problems } = await verifyStore(s.store, { repair: true });
      assert.ok(problems.some((problem) => problem.kind === kind && !problem.repaired));
      assert.deepEqual(kindsOf(await verifyStore(s.store)), [kind]);
    });
  }

  it("accepts leftovers whose cleanup is pending", async () => {
    await using s = await scene();
    await s.change(schema.users, [s.member.id], null);
    await s.noteCleanup("user", s.member.id);
    assert.deepEqual((await verifyStore(s.store)).problems, []);
  });

  it("raises no alarm and repairs nothing while the store is being written", async () => {
    await using iam = await startIam();
    await underLoad(iam, async (busyStore) => {
      assert.deepEqual((await verifyStore(busyStore, { repair: true })).problems, []);
    });
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  });
});
