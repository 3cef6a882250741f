/**
 * Counts the keys that each request gets and lists, as the store grows. The routes are those of tests/callers, which
 * has a row for every one, and the pages are all that the router knows.
 */
import assert from "node:assert/strict";
import { after, before, describe, it, mock } from "node:test";
import { Store } from "../../kv/store.ts";
import { cleanupJob } from "../../lib/core/cleanup.ts";
import { relabelJob } from "../../lib/organizations/member_labels.ts";
import { createPages } from "../../routes/console/app.ts";
import { openRewindableKv } from "../callers/rewindable_kv.js";
import { setScene } from "../callers/scene.js";
import { send, TABLE } from "../callers/table.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";
import { SOCIAL_CLIENTS } from "../support/oauth_stand_in.js";
import { LOOPBACK_ALLOWED } from "../support/webhooks.js";
import { growthOf } from "./growth.js";

/** The first of these whom a route admits has the most rows of their own. */
const CALLERS = ["owner", "ownerCookie", "ownerApiKey", "stranger", "platformAdmin"];

const SEARCHES = [{ q: "exam" }, { q: "nobody" }];

/** Besides what the table sends, and a page of one for every list. */
const MORE_QUERIES = {
  "GET /api/nno/users": SEARCHES,
  "GET /api/nno/organizations": [{ q: "ac" }, { q: "nobody" }],
  "GET /api/nno/organizations/{orgId}/members": [...SEARCHES, { sort: "email" }],
  "GET /api/auth/organization/list-members": [
    ...["id", "userId", "role", "createdAt"].map((sortBy) => ({ sortBy, sortDirection: "desc" })),
    { filterField: "role", filterValue: "member" },
    { filterField: "role", filterOperator: "contains", filterValue: "e", sortBy: "createdAt" },
    { filterField: "userId", filterOperator: "ne", filterValue: "nobody" },
    { filterField: "id", filterValue: "nothing" },
  ],
  "GET /api/auth/api-key/list": [{ sortBy: "createdAt", sortDirection: "desc" }],
};

/** They count the user's API keys, of which there is a limit, from an index. */
const COUNTS_KEYS = /^(GET \/api\/auth\/api-key\/list|POST \/api\/auth\/api-key\/create)/;

/** Ids are random, so a few reads come and go with their order. */
const LEEWAY = 6;

describe("what a request reads", () => {
  let kv, iam, scene, growth, sceneTime, costs;
  let reads = 0;
  let measuring = "";

  const counted = (read) => async (wanted) => {
    const entries = await read(wanted);
    reads += entries.filter(({ key }) => !COUNTS_KEYS.test(measuring) || key[0] !== "api_key_by_deadline").length;
    return entries;
  };

  before(async () => {
    kv = await openRewindableKv();
    iam = await startIam({
      env: { ...SOCIAL_CLIENTS, ...LOOPBACK_ALLOWED },
      kv: { ...kv, getMany: counted(kv.getMany), list: counted(kv.list) },
    });
    scene = await setScene(iam);
    kv.mark();
    sceneTime = clock.now();
    growth = await growthOf(scene, new Store(kv.real));
    // These jobs cost the rows that they write, and are no part of the request that caused them.
    for (const job of [cleanupJob, relabelJob]) mock.method(job, "run", () => Promise.resolve());
    costs = await costsAfter(growth.ownRows, growth.deadAndForeignRows);
  });
  after(async () => {
    mock.restoreAll();
    await iam.close().finally(() => kv.close());
  });

  function* routes() {
    for (const [route, rows] of Object.entries(TABLE)) {
      for (const [i, row] of [rows].flat().entries()) {
        const name = CALLERS.find((name) => row.admits.includes(name)) ?? row.admits[0];
        const { client, user = scene.colleague } = scene.callers[name];
        const pagesOfOne = [{}, ...MORE_QUERIES[route] ?? []].map((query) => ({ ...query, limit: 1, membersLimit: 1 }));
        for (const query of [{}, ...route.startsWith("GET") ? pagesOfOne : []]) {
          yield [`${route} #${i} ${new URLSearchParams(query)}`, async () => {
            const input = await row.input?.({ ...scene, user, name }) ?? {};
            return () => send(client, route, { ...input, query: { ...input.query, ...query } });
          }, row.status ?? 200];
        }
      }
    }
  }

  function* pages() {
    const patterns = createPages().routes.filter(({ method }) => method === "GET").map(({ path }) => path);
    for (const pattern of new Set(patterns.filter((path) => path.startsWith("/console")))) {
      const { client } = scene.callers[pattern.includes("/operator") ? "platformAdminCookie" : "ownerCookie"];
      const path = pattern.replace(/:(\w+)/g, (_, name) => name === "orgId" ? scene.orgId : scene.colleague.id);
      yield [pattern, () => () => client.get(path)];
    }
  }

  /** Of each request: the keys that it read, and the length of its answer. */
  async function costsAfter(...steps) {
    await kv.rewind();
    for (const grow of steps) await grow();
    await iam.sweep();
    kv.mark();
    const found = new Map();
    for (const [name, prepare, status] of [...routes(), ...pages()]) {
      await kv.rewind();
      clock.advance(sceneTime - clock.now());
      const request = await prepare();
      await iam.instance.background.settle(30_000);
      [reads, measuring] = [0, name];
      const answer = await request();
      await iam.instance.background.settle(30_000);
      if (status) assert.equal(answer.status, status, `${name}: ${answer.text.slice(0, 200)}`);
      found.set(name, { reads, size: answer.text.length });
    }
    return found;
  }

  async function assertGrowsAtMost(factorFor, ...steps) {
    const earlier = costs;
    costs = await costsAfter(...steps);
    const grown = [...costs].filter(([name, now]) => {
      const then = earlier.get(name);
      return now.reads > then.reads * factorFor(then, now) + LEEWAY;
    });
    assert.deepEqual(grown.map(([name, now]) => `${name}: ${earlier.get(name).reads}, then ${now.reads}`), []);
  }

  it("does not grow with other people's rows, or with dead ones", async () => {
    assert.ok(costs.get("GET /api/nno/users #0 ").reads > 50);
    await assertGrowsAtMost(() => 1, growth.deadAndForeignRows);
  });

  it("grows with the caller's own rows only as its answer does", async () => {
    const likeTheAnswer = (then, now) => now.size > then.size * 1.2 ? now.size / then.size * 1.1 : 1;
    await assertGrowsAtMost(likeTheAnswer, growth.ownRows, growth.membersWithExpiredGrants);
  });
});
