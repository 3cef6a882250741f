import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { organization } from "better-auth/plugins/organization";
import * as fc from "fast-check";
import { DuplicateError } from "../../kv/errors.ts";
import { Store } from "../../kv/store.ts";
import { defineTable } from "../../kv/table.ts";
import { members } from "../../lib/organizations/resources/members.ts";
import { bareAdapter } from "../support/adapter.js";
import { openTestPort } from "../support/test_store.js";

const RUN = { seed: 20_261_220, numRuns: 120 };

// Among them: too long for a key, two that Deno KV would fold into one, and one that looks like a hashed part.
const TEXTS = ["a", "ab", "B", "", "a\0b", "é", "\ud800", "\ufffd", "#a", "x".repeat(3000)];
const text = fc.constantFrom(...TEXTS);

async function withStore(test) {
  const store = new Store(await openTestPort());
  try {
    await test(store);
  } finally {
    store.close();
  }
}

const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

describe("the table layer against an in-memory model", () => {
  const things = defineTable()({
    name: "thing",
    key: ["id"],
    indexes: {
      by_name: { fields: ["name"], unique: true },
      by_group: { fields: ["group", "rank"] },
      flagged_by_group: { fields: ["group"], when: (thing) => thing.flagged },
    },
  });
  const rank = fc.constantFrom("1", "2", "3");
  const row = fc.record({
    id: text,
    name: fc.option(text),
    group: fc.constantFrom("g", "gg", "é"),
    rank,
    flagged: fc.boolean(),
  });
  const write = fc.record({ kind: fc.constantFrom("insert", "put", "put", "delete"), row });
  const query = fc.record({ row, limit: fc.integer({ min: 1, max: 3 }), reverse: fc.boolean(), from: rank });
  const transaction = fc.record({
    writes: fc.array(write, { maxLength: 4 }),
    query,
    abort: fc.nat(5).map((n) => n === 0),
  });

  function applyToModel(model, { kind, row }) {
    if (kind === "delete") return model.delete(row.id);
    const nameTaken = row.name !== null &&
      [...model.values()].some(({ id, name }) => id !== row.id && name === row.name);
    if (nameTaken || (kind === "insert" && model.has(row.id))) throw new DuplicateError("model");
    model.set(row.id, { ...row });
  }

  async function allPages(reader, index, request) {
    const rows = [];
    let cursor = null;
    do {
      const page = await reader.page(index, { ...request, cursor });
      assert.ok(page.cursor === null || page.data.length === request.limit);
      rows.push(...page.data);
      cursor = page.cursor;
    } while (cursor);
    return rows;
  }

  async function compare(reader, model, { row, limit, reverse, from }) {
    const rows = [...model.values()];
    const { by_name, by_group, flagged_by_group } = things.indexes;
    assert.deepEqual(await reader.get(things, row.id), model.get(row.id) ?? null);
    assert.deepEqual(await reader.getBy(by_name, row.id), rows.find(({ name }) => name === row.id) ?? null);
    assert.deepEqual(sorted(await allPages(reader, things.primary, { limit, reverse })), sorted(rows));

    const inGroup = rows.filter(({ group }) => group === row.group);
    const ranked = await allPages(reader, by_group, { prefix: [row.group], from, limit, reverse });
    assert.deepEqual(sorted(ranked), sorted(inGroup.filter(({ rank }) => rank >= from)));
    const ranks = ranked.map(({ rank }) => rank);
    assert.deepEqual(reverse ? ranks.toReversed() : ranks, ranks.toSorted());
    assert.deepEqual(
      sorted(await allPages(reader, flagged_by_group, { prefix: [row.group], limit })),
      sorted(inGroup.filter(({ flagged }) => flagged)),
    );
  }

  it("agrees inside and after each transaction, and leaves no stray index entry", () =>
    fc.assert(
      fc.asyncProperty(fc.array(transaction, { minLength: 5, maxLength: 20 }), (transactions) =>
        withStore(async (store) => {
          let model = new Map();
          for (const { writes, query, abort } of transactions) {
            const draft = new Map(model);
            let expected = abort ? "Abort" : "committed";
            try {
              for (const write of writes) {
                applyToModel(draft, write);
              }
            } catch (error) {
              expected = error.name;
            }
            const outcome = await store.transact(async (tx) => {
              for (const { kind, row } of writes) {
                await tx[kind](things, { ...row });
              }
              if (expected !== "DuplicateError") {
                await compare(tx, draft, query);
              }
              if (expected === "Abort") {
                throw Object.assign(new Error(), { name: "Abort" });
              }
              return "committed";
            }).catch((error) =>
              ["Abort", "DuplicateError"].includes(error.name) ? error.name : Promise.reject(error)
            );

            assert.equal(outcome, expected);
            if (outcome === "committed") model = draft;
            await compare(store, model, query);
          }
          const stored = await store.port.list({ start: ["thing"], end: ["thinh"], limit: 500 });
          const entries = [...model.values()].map(({ name, flagged }) => 2 + Number(name !== null) + Number(flagged));
          assert.equal(stored.length, entries.reduce((sum, count) => sum + count, 0));
        })),
      RUN,
    ));
});

describe("the Better Auth adapter against an in-memory model", () => {
  const FIELDS = members.primary.fields.concat("role");
  const value = fc.constantFrom("a", "A", "ab", "b", "é");
  const clause = fc.record({
    field: fc.constantFrom(...FIELDS),
    operator: fc.constantFrom(
      "eq",
      "eq",
      "eq",
      "in",
      "in",
      "ne",
      "not_in",
      "lt",
      "gte",
      "contains",
      "starts_with",
      "ends_with",
    ),
    values: fc.array(value, { minLength: 1, maxLength: 3 }),
    connector: fc.constantFrom("AND", "AND", "AND", "OR"),
    mode: fc.constantFrom("sensitive", "sensitive", "insensitive"),
  }).map(({ values, ...rest }) => ({ ...rest, value: rest.operator.endsWith("in") ? values : values[0] }));
  const step = fc.record({
    kind: fc.constantFrom("create", "create", "create", "create", "updateMany", "deleteMany", "consumeOne"),
    data: fc.record({ organizationId: value, userId: value, role: value }),
    where: fc.array(clause, { minLength: 1, maxLength: 3 }),
    offset: fc.nat(2),
    limit: fc.integer({ min: 1, max: 6 }),
    direction: fc.constantFrom("asc", "desc"),
  });

  const OPERATORS = {
    eq: (a, b) => a === b,
    ne: (a, b) => a !== b,
    in: (a, b) => b.includes(a),
    not_in: (a, b) => !b.includes(a),
    lt: (a, b) => a < b,
    gte: (a, b) => a >= b,
    contains: (a, b) => a.includes(b),
    starts_with: (a, b) => a.startsWith(b),
    ends_with: (a, b) => a.endsWith(b),
  };

  function select(rows, where) {
    const holds = (row) => ({ field, operator, value, mode }) => {
      const fold = (item) => Array.isArray(item) ? item.map(fold) : mode === "insensitive" ? item.toLowerCase() : item;
      return OPERATORS[operator](fold(row[field]), fold(value));
    };
    const { AND = [], OR } = Object.groupBy(where, ({ connector }) => connector);
    return rows.filter((row) => AND.every(holds(row)) && (!OR || OR.some(holds(row))));
  }

  it("gives the same rows and counts for random writes and queries, whichever index it picks", () =>
    fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 30 }), (steps) =>
        withStore(async (store) => {
          const adapter = bareAdapter(store, { unsafeAllowScans: true })
            .database({ plugins: [organization()] });
          const model = "member";
          let rows = [];
          for (const [i, { kind, data, where, offset, limit, direction }] of steps.entries()) {
            const matching = select(rows, where);
            if (kind === "create") {
              const creating = adapter.create({ model, data: { ...data, createdAt: new Date(i) } });
              const taken = rows.some((row) =>
                row.organizationId === data.organizationId && row.userId === data.userId
              );
              if (taken) await assert.rejects(creating, DuplicateError);
              else rows.push(await creating);
            } else if (kind === "updateMany") {
              assert.equal(await adapter.updateMany({ model, where, update: { role: data.role } }), matching.length);
              for (const row of matching) row.role = data.role;
            } else if (kind === "deleteMany") {
              assert.equal(await adapter.deleteMany({ model, where }), matching.length);
              rows = rows.filter((row) => !matching.includes(row));
            } else {
              const consumed = await adapter.consumeOne({ model, where });
              assert.deepEqual(consumed, matching.length > 0 ? matching.find(({ id }) => id === consumed?.id) : null);
              rows = rows.filter(({ id }) => id !== consumed?.id);
            }

            const expected = select(direction === "asc" ? rows : rows.toReversed(), where);
            const sortBy = { field: "createdAt", direction };
            assert.deepEqual(
              await adapter.findMany({ model, where, sortBy, offset, limit }),
              expected.slice(offset, offset + limit),
            );
            assert.equal(await adapter.count({ model, where }), expected.length);
          }
        })),
      RUN,
    ));
});
