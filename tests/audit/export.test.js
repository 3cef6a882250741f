import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { exportEvents } from "../../lib/audit/export.ts";
import { atOnce, ok, refused } from "../support/client.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam, useIam } from "../support/iam.js";

const EXPORT = "/api/audit/export";
const eventsIn = ({ text }) => text.split("\n").slice(0, -1).map((line) => JSON.parse(line));
const makeEvents = (client, count) =>
  atOnce(() => ok(client.post("/api/nno/services", { serviceId: crypto.randomUUID(), targets: [] })), count);

/** Reads RFC 4180 into one object a row. */
function rowsIn({ text }) {
  const rows = [[]];
  for (const [, quoted, bare, end] of text.matchAll(/(?:"((?:[^"]|"")*)"|([^",\r\n]*))(,|\r\n)/gy)) {
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? bare);
    if (end !== ",") rows.push([]);
  }
  const [header, ...records] = rows.slice(0, -1);
  return records.map((cells) => Object.fromEntries(cells.map((cell, i) => [header[i], cell])));
}

describe("the audit export", () => {
  const iam = useIam();

  it("gives the events of the list, past any page size, as NDJSON or CSV", async () => {
    await makeEvents(iam.operator, 130);
    const listed = await iam.operator.all("/api/audit/events");
    const [ndjson, csv] = [await iam.operator.get(EXPORT), await iam.operator.get(`${EXPORT}?format=csv`)];
    assert.deepEqual(eventsIn(ndjson), listed);
    assert.equal(rowsIn(csv)[0].type, "audit.exported");
    assert.deepEqual(
      rowsIn(csv).slice(1).map(({ id, time, actorType, details }) => [id, time, actorType, JSON.parse(details)]),
      listed.map(({ id, time, actor, details }) => [id, time, actor.type, details]),
    );
    assert.match(ndjson.headers.get("content-type"), /^application\/x-ndjson/);
    assert.match(csv.headers.get("content-type"), /^text\/csv/);
    assert.equal(csv.headers.get("content-disposition"), 'attachment; filename="audit.csv"');
    assert.equal(csv.headers.get("cache-control"), "no-store");
  });

  it("applies the list's filters and rights", async () => {
    const [org, other] = [await iam.createOrganization(), await iam.createOrganization()];
    const member = await iam.addMember(org);
    for (const [user, query] of [[org.owner, `orgId=${org.id}`], [org.owner, "type=member.added"], [member, ""]]) {
      const listed = await user.all(`/api/audit/events?${query}`);
      assert.ok(listed.length > 0);
      assert.deepEqual(eventsIn(await user.get(`${EXPORT}?${query}`)), listed);
    }
    for (const user of [member, other.owner]) await refused(user.get(`${EXPORT}?orgId=${org.id}`), 403, "FORBIDDEN");
    await refused(member.get(`${EXPORT}?format=xlsx`), 400, "VALIDATION_ERROR");
  });

  it("gives a header alone when nothing matches", async () => {
    assert.equal((await iam.operator.get(`${EXPORT}?type=none`)).text, "");
    assert.match((await iam.operator.get(`${EXPORT}?type=none&format=csv`)).text, /^id,time,[\w,]+,details\r\n$/);
  });

  it("keeps what users wrote as text, in its own cell", async () => {
    const name = '=1+1\r\n"two", lines';
    const { id, owner } = await iam.createOrganization();
    const agents = ["=1+1", "+1", "-1", "@SUM(A1)", 'plain, with "quotes"'];
    for (const [i, agent] of agents.entries()) {
      const client = owner.with({ "user-agent": agent, "x-request-id": "=A1" });
      await ok(client.post("/api/auth/organization/update", { data: { name: name + i } }));
    }
    const rows = rowsIn(await owner.get(`${EXPORT}?format=csv&orgId=${id}&type=organization.updated`)).reverse();
    assert.deepEqual(rows.map(({ userAgent }) => userAgent), ["'=1+1", "'+1", "'-1", "'@SUM(A1)", agents[4]]);
    assert.deepEqual([rows[0].requestId, JSON.parse(rows[0].details).name], ["'=A1", `${name}0`]);
  });

  it("reads events only as they are taken, and stops when the client does", async () => {
    let read = 0;
    const closed = Promise.withResolvers();
    async function* events() {
      try {
        while (read < 100_000) yield { id: String(read++) };
      } finally {
        closed.resolve();
      }
    }
    const reader = exportEvents(events(), "ndjson").getReader();
    await reader.read();
    await reader.cancel();
    await closed.promise;
    assert.ok(read < 1000, `${read} events were read`);
  });

  it("breaks the download, and does not end it as if complete, when the store fails midway", async () => {
    using kv = await openFailingKv();
    await using failing = await startIam({ kv });
    await makeEvents(failing.operator, 130);
    let lists = 0;
    kv.fails = (name) => name === "list" && ++lists > 1;
    await assert.rejects(failing.operator.get(EXPORT));
  });
});
