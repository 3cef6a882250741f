import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { compareValues, matches } from "../../kv/adapter/where.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { ok } from "../support/client.js";
import { useIam } from "../support/iam.js";
import { members, organizationTallies } from "../support/resources.js";
import { many, memberRows, seed } from "../support/seed.js";

const LIST = "/api/auth/organization/list-members";
const FIELDS = ["id", "userId", "organizationId", "role", "createdAt"];
const OPERATORS = ["eq", "ne", "gt", "gte", "lt", "lte", "in", "not_in", "contains", "starts_with", "ends_with"];
const ROLES = ["member", "admin", "admin,member", "constructor", "b".repeat(300)];

describe("Better Auth's list-members", () => {
  const iam = useIam();

  /** Holds pages against filtering and sorting all members in memory. */
  async function assertAnswers({ id, owner }, fields) {
    const all = await iam.instance.store.take(members.primary, Infinity, { prefix: [id] });
    let turn = 0;
    for (const field of fields) {
      for (const operator of OPERATORS) {
        const [one, other] = [all[turn++ % all.length][field], all[turn * 7 % all.length][field]];
        const parts = { contains: one.slice(2, 4), starts_with: one.slice(0, 2), ends_with: one.slice(-1) };
        const value = operator.endsWith("in") ? [one, other] : parts[operator] ?? one;
        const [sortBy, sign] = [FIELDS[turn % 5], turn % 2 ? 1 : -1];
        const expected = all.filter((member) => matches(member, [{ field, operator, value }]))
          .sort((a, b) => sign * compareValues(a[sortBy], b[sortBy]));

        const query = new URLSearchParams({ filterField: field, filterOperator: operator, sortBy });
        query.set("sortDirection", sign > 0 ? "asc" : "desc");
        for (const item of [value].flat()) query.append("filterValue", item);
        const pages = [
          await ok(owner.get(`${LIST}?${query}&limit=3`)),
          await ok(owner.get(`${LIST}?${query}&offset=3`)),
        ];
        const listed = pages.flatMap((page) => page.members);
        const summary = (rows) => [String(query), rows.map((row) => row[sortBy]), rows.map((row) => row.id).sort()];
        assert.deepEqual(summary(listed), summary(expected));
        assert.deepEqual(pages.map(({ total }) => total), [expected.length, expected.length]);
      }
    }
  }

  it("gives each member that a filter matches once, in order, with their number", async () => {
    const org = await iam.createOrganization();
    await seed(iam.instance.store, many(24, (i) => memberRows(org.id, { role: ROLES[i % 5], now: 1e12 + i % 3 })));
    await assertAnswers(org, FIELDS);
  });

  it("counts a member under their new roles", async () => {
    const org = await iam.createOrganization();
    const member = await iam.addMember(org);
    await ok(org.owner.put(`/api/nno/organizations/${org.id}/members/${member.id}`, { roles: ["admin"] }));
    const totalOf = async (role) => (await ok(org.owner.get(`${LIST}?filterField=role&filterValue=${role}`))).total;
    assert.deepEqual([await totalOf("member"), await totalOf("admin")], [0, 1]);
  });

  it("answers as well when there are too many combinations of roles to count", async () => {
    const org = await iam.createOrganization();
    await seed(iam.instance.store, many(80, (i) => memberRows(org.id, { role: `role-${i}`.padEnd(250, "x") })));
    await iam.addMember(org);
    assert.equal((await iam.instance.store.get(organizationTallies, org.id)).roles, undefined);
    await assertAnswers(org, ["role"]);
  });

  it("has its counts of roles checked and repaired by verify", async () => {
    const { store } = iam.instance;
    const { id } = await iam.createOrganization();
    const tally = await store.get(organizationTallies, id);
    await store.transact((tx) => tx.put(organizationTallies, { ...tally, roles: [["admin", 1]] }));
    assert.deepEqual((await verifyStore(store, { repair: true })).problems.map(({ kind }) => kind), ["wrong-tally"]);
    assert.deepEqual(await store.get(organizationTallies, id), tally);
  });
});
