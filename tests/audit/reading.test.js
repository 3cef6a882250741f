import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { DAY } from "../../lib/support/time.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";

describe("reading the audit log", () => {
  const iam = useIam();
  const read = (client, query = {}, list = "events") => client.all(`/api/audit/${list}?${new URLSearchParams(query)}`);
  const grant = (org, user, permission) =>
    ok(org.owner.post("/api/nno/grants", { orgId: org.id, userId: user.id, permission, granted: true }));
  const everything = () => read(iam.operator, { limit: 100 });
  let org, other, admin, member;

  before(async () => {
    [org, other] = [await iam.createOrganization(), await iam.createOrganization()];
    [admin, member] = [await iam.addMember(org, ["admin"]), await iam.addMember(org)];
    await iam.addMember(other, ["member"], member);
    for (const day of [1, 2, 3]) {
      clock.advance(DAY);
      for (const where of [org, other]) await grant(where, member, `day:${day}`);
    }
  });

  it("lists newest first, and the same at any page size", async () => {
    const events = await everything();
    const times = events.map(({ time }) => time);
    assert.deepEqual(times, times.toSorted().reverse());
    assert.deepEqual([events[0].type, events.at(-1).type], ["grant.created", "magic-link.requested"]);
    assert.deepEqual(await read(iam.operator, { limit: 1 }), events);
    assert.deepEqual(await read(await iam.platformAdmin()), await everything());
  });

  it("applies every combination of filters, at each of the three lists", async () => {
    const events = await everything();
    const filters = Object.entries({ orgId: org.id, userId: member.id, type: "grant.created" });
    for (let chosen = 0; chosen < 2 ** filters.length; chosen++) {
      const query = filters.filter((_, i) => (chosen >> i) & 1);
      const matching = events.filter((event) => query.every(([field, value]) => event[field] === value));
      assert.ok(matching.length >= 3);
      for (const list of ["events", "authentication", "authorization"]) {
        const expected = matching.filter(({ category }) => list === "events" || category === list);
        assert.deepEqual(await read(iam.operator, [...query, ["limit", 2]], list), expected);
      }
    }
  });

  it("takes from and to as times or dates, both ends included", async () => {
    const mine = { orgId: org.id, type: "grant.created" };
    const days = async (range) =>
      (await read(admin, { ...mine, ...range })).map(({ details }) => details.permission.at(-1)).join("");
    const { time } = (await read(admin, mine))[1];
    const shifted = (ms) => new Date(Date.parse(time) + ms).toISOString();
    assert.equal(await days({ from: time }), "32");
    assert.equal(await days({ from: shifted(1) }), "3");
    assert.equal(await days({ to: time }), "21");
    assert.equal(await days({ to: shifted(-1) }), "1");
    assert.equal(await days({ to: shifted(DAY / 12).replace("Z", "+02:00") }), "21");
    assert.equal(await days({ from: time.slice(0, 10), to: time.slice(0, 10) }), "2");
    assert.equal(await days({ from: "0001-01-01", to: "9999-12-31" }), "321");
    assert.equal(await days({ from: shifted(1), to: shifted(-1) }), "");
  });

  it("names a filter that it cannot read, and does not drop an empty one", async () => {
    for (
      const query of ["from=yesterday", "to=1767225600", "to=2026-02-30", "from=2026-01-01T10:00", "orgId=", "userId="]
    ) {
      const { details } = await refused(iam.operator.get(`/api/audit/events?${query}`), 400, "VALIDATION_ERROR");
      assert.equal(details.issues[0].field, query.split("=")[0]);
    }
  });

  it("shows users the events about themselves and no others", async () => {
    const asItsUserSeesIt = (event) =>
      event.actor.type === "anonymous" || event.actor.id === event.userId
        ? event
        : { ...event, ipAddress: null, userAgent: null };
    const events = await everything();
    for (const user of [member, admin]) {
      assert.deepEqual(
        await read(user),
        events.filter(({ userId }) => userId === user.id).map(asItsUserSeesIt),
      );
    }
    const own = { orgId: org.id, userId: member.id };
    assert.deepEqual(await read(member, own), (await read(iam.operator, own)).map(asItsUserSeesIt));
    for (const query of [`userId=${admin.id}`, `orgId=${org.id}`, `orgId=${org.id}&userId=${admin.id}`]) {
      await refused(member.get(`/api/audit/events?${query}`), 403, "FORBIDDEN");
    }
  });

  it("shows admins their organization's events, and nothing that a member did elsewhere", async () => {
    const events = (await everything()).filter(({ orgId }) => orgId === org.id);
    for (const user of [admin, org.owner]) assert.deepEqual(await read(user, { orgId: org.id }), events);
    assert.deepEqual(
      await read(admin, { orgId: org.id, userId: member.id }),
      events.filter(({ userId }) => userId === member.id),
    );
    for (const list of ["events", "authentication", "authorization", "export"]) {
      for (const query of [`orgId=${other.id}`, "orgId=unknown", `userId=${member.id}`]) {
        await refused(admin.get(`/api/audit/${list}?${query}`), 403, "FORBIDDEN");
      }
    }
  });

  it("shows nothing more to someone who uses another's cursor", async () => {
    const { cursor } = await ok(iam.operator.get("/api/audit/events?limit=1"));
    const events = await read(admin, { cursor });
    assert.deepEqual([...new Set(events.map(({ userId }) => userId))], [admin.id]);
  });

  it("neither repeats nor skips an event when more arrive between pages", async () => {
    const expected = await read(admin, { orgId: org.id });
    const first = await ok(admin.get(`/api/audit/events?orgId=${org.id}&limit=2`));
    await grant(org, member, "late:arrival");
    assert.deepEqual([...first.data, ...await read(admin, { orgId: org.id, cursor: first.cursor })], expected);
  });

  it("keeps a deleted organization's events for operators", async () => {
    const { id: orgId, owner } = await iam.createOrganization();
    await ok(owner.post("/api/auth/organization/delete", { organizationId: orgId }));
    await iam.sweep();
    await refused(owner.get(`/api/audit/events?orgId=${orgId}`), 403);
    assert.equal((await read(iam.operator, { orgId })).length, 3);
  });
});
