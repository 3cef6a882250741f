import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { meta } from "../../kv/meta.ts";
import { auditSeals } from "../../lib/audit/resources/seals.ts";
import { sealPending } from "../../lib/audit/sealer.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { commitChange } from "../../lib/core/change.ts";
import { authorizationEvent } from "../../lib/core/events.ts";
import { jobQueueOf } from "../../lib/core/jobs/queue.ts";
import { jobs } from "../../lib/core/resources/jobs.ts";
import { bucket, charge } from "../../lib/rate_limits/counters.ts";
import { WEBHOOK_RESENDS } from "../../lib/rate_limits/policies.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../lib/support/time.ts";
import { deliveries } from "../../lib/webhooks/resources/deliveries.ts";
import { webhooks } from "../../lib/webhooks/resources/webhooks.ts";
import { shows, Tab } from "../console/support.js";
import { emptyStore, exportText, importText } from "../data/files.js";
import { atOnce, ok, refused, statusCounts } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";
import { localServer } from "../support/local_server.js";
import { startNameServer } from "../support/name_server.js";
import {
  deliverAll,
  isSignedWith,
  LOOPBACK_ALLOWED,
  quietEndpoint,
  startReceiver,
  WEBHOOKS,
} from "../support/webhooks.js";

const ROLES = { types: ["role.*"] };

const idsOf = (events) => events.map(({ id }) => id).sort();
const rowsOf = (iam, table) => Array.fromAsync(iam.instance.store.walk(table.primary));

async function until(holds) {
  for (let waited = 0; !holds(); waited += 10) {
    assert.ok(waited < 30_000, `never ${holds}`);
    await sleep(10);
  }
}

/** A service, an organization, and a receiver of its events about roles. */
async function startScene(env) {
  const iam = await startIam({ env: { ...LOOPBACK_ALLOWED, ...env } });
  const org = await iam.createOrganization();
  const receiver = await startReceiver(org.owner, { orgId: org.id, ...ROLES });
  const client = { requestId: "r", ipAddress: null, userAgent: null };
  return {
    iam,
    org,
    receiver,
    /** Writes events below the API, which would take too long. */
    async happen(count = 1, orgId = org.id) {
      const event = authorizationEvent("role.deleted", { orgId, details: { role: "Åsa’s \ud800" } });
      for (let left = count; left > 0; left -= 50) {
        const call = { instance: iam.instance, caller: { kind: "operator-key" }, client };
        await commitChange(call, ({ events }) => events.push(...Array(Math.min(left, 50)).fill(event)));
      }
    },
    /** Gives how many requests arrived meanwhile. */
    async after(ms) {
      const before = receiver.requests.length;
      clock.advance(ms);
      await deliverAll(iam);
      return receiver.requests.length - before;
    },
    endpoint: () => ok(iam.operator.get(receiver.path)),
    deliveries: (query = "") => iam.operator.all(`${receiver.path}/deliveries?limit=100&${query}`),
    suspend: () =>
      ok(iam.operator.post("/internal/platform-status", { platformId: org.platformId, status: "suspended" })),
    [Symbol.asyncDispose]: () => receiver.close().finally(() => iam.close()),
  };
}

describe("a webhook endpoint", () => {
  it("gets each later event of its scope and types once, signed, as the audit log has it", async () => {
    await using s = await startScene();
    const { iam, org } = s;
    const other = await iam.createOrganization();
    const earlier = new Set(idsOf(await iam.operator.all("/api/audit/events")));
    await using platform = await startReceiver(iam.operator);
    await using own = await startReceiver(org.owner, { orgId: org.id });

    const admin = await iam.addMember(org, ["admin"]);
    await iam.addMember(other);
    await refused(admin.post(WEBHOOKS, quietEndpoint(iam, org.id)), 403);
    await s.happen(250);
    await s.happen(1, other.id);
    await deliverAll(iam);

    const later = async (reader, query) =>
      (await reader.all(`/api/audit/events?limit=100&${query}`)).filter(({ id }) => !earlier.has(id)).reverse();
    const sorted = ({ events }) => events.toSorted((a, b) => a.id < b.id ? -1 : 1);
    assert.deepEqual(sorted(platform), await later(iam.operator, ""));
    assert.deepEqual(sorted(own), await later(admin, `orgId=${org.id}`));
    assert.deepEqual(sorted(s.receiver), await later(admin, `orgId=${org.id}&type=role.deleted`));
    assert.equal(s.receiver.events.length, 250);
    for (const { headers, body } of own.requests) {
      const { data, ...rest } = JSON.parse(body);
      assert.deepEqual([headers["webhook-id"], rest], [data.id, { type: data.type, timestamp: data.time }]);
    }

    // Deliveries make no events, so all is quiet now.
    const sent = platform.requests.length;
    await s.after(HOUR);
    assert.deepEqual([platform.requests.length, await rowsOf(iam, jobs)], [sent, []]);
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  });

  it("is queued nothing twice when a page of the feed is read again", async () => {
    await using s = await startScene();
    const { store } = s.iam.instance;
    const place = await store.get(meta, "webhook-dispatch");
    await s.happen(3);
    assert.equal(await s.after(0), 3);
    await store.transact((tx) => tx.put(meta, place));
    await s.happen(1);
    assert.equal(await s.after(0), 1);
  });

  it("shows its secret once, and keeps it and its URL's path out of the log and the store's clear text", async () => {
    await using s = await startScene();
    const { iam, org: { id, owner }, receiver: { path, secret, url } } = s;
    assert.match(secret, /^whsec_[\w+/]{43}=$/);
    const changed = await ok(owner.patch(path, { url: `${url}?token=hush`, types: null }));
    assert.deepEqual([changed.types, changed.enabled], [null, true]);
    assert.deepEqual(await owner.all(`${WEBHOOKS}?orgId=${id}`), [changed]);
    assert.deepEqual(await iam.operator.all(WEBHOOKS), [changed]);
    const everything = JSON.stringify(changed) + iam.logs.join() + await exportText(iam.instance.store);
    assert.ok(!everything.includes(secret.slice(6, -1)));

    await ok(owner.patch(path, { enabled: false }));
    await ok(owner.patch(path, { enabled: true }));
    await ok(owner.post(`${path}/rotate-secret`));
    await ok(owner.delete(path), 204);
    await refused(owner.get(path), 404);
    const events = (await owner.all(`/api/audit/events?orgId=${id}`)).filter(({ type }) => type.startsWith("webhook."));
    assert.deepEqual(
      events.map(({ type }) => type.slice(8)).reverse(),
      ["created", "updated", "disabled", "enabled", "secret-rotated", "deleted"],
    );
    assert.doesNotMatch(JSON.stringify(events), /hush/);
  });

  it("is signed with both secrets until a rotation's overlap ends", async () => {
    await using s = await startScene();
    const rotate = async (body) => (await ok(s.iam.operator.post(`${s.receiver.path}/rotate-secret`, body))).secret;
    async function signers(wait, ...secrets) {
      await s.happen();
      await s.after(wait);
      return secrets.map((secret) => isSignedWith(secret, s.receiver.requests.at(-1)));
    }
    const [first, second] = [s.receiver.secret, s.receiver.secret = await rotate()];
    assert.deepEqual(await signers(DAY - HOUR, first, second), [true, true]);
    assert.deepEqual(await signers(HOUR, first, second), [false, true]);
    await s.iam.sweep();
    assert.equal((await rowsOf(s.iam, webhooks))[0].previousSecret, null);
    const third = await rotate({ overlapSeconds: 0 });
    assert.deepEqual(await signers(0, second, third), [false, true]);
  });

  it("is refused a URL that may not be reached, an unknown type, and a place past the limit", async () => {
    await using s = await startScene();
    const { iam, org: { id, owner } } = s;
    const good = quietEndpoint(iam, id);
    for (const bad of [{ url: "ftp://127.0.0.1/" }, { url: good.url.replace("//", "//a:b@") }, { types: ["member"] }]) {
      const { message } = await refused(owner.post(WEBHOOKS, { ...good, ...bad }), 400);
      assert.ok(message.startsWith(Object.keys(bad)[0]), message);
      await refused(owner.patch(s.receiver.path, bad), 400);
    }
    await refused(owner.post(WEBHOOKS, { ...good, orgId: undefined }), 403);
    await refused(owner.get(WEBHOOKS), 403);
    assert.deepEqual(statusCounts(await atOnce(() => owner.post(WEBHOOKS, good), 23)), { 201: 19, 409: 4 });

    await using strict = await startIam({ peerOf: iam, env: { OUTBOUND_ALLOW: "" } });
    assert.match((await refused(strict.operator.post(WEBHOOKS, { url: good.url }), 400)).message, /OUTBOUND_ALLOW/);
    // A dispatcher that is still at work on the other instance would send it.
    await iam.instance.background.settle(30_000);
    await s.happen();
    await deliverAll(strict);
    assert.match((await s.deliveries())[0].lastAttempt.error, /OUTBOUND_ALLOW/);
    assert.deepEqual(s.receiver.requests, []);
  });

  it("may have a name with no address yet", async () => {
    await using dns = await startNameServer();
    await using s = await startScene({ DNS_SERVERS: dns.address });
    await ok(s.org.owner.patch(s.receiver.path, { url: "https://hooks.acme.test/" }));
    const { status, lastAttempt } = await ok(s.org.owner.post(`${s.receiver.path}/test`));
    assert.deepEqual([status, lastAttempt.error], ["failed", "hooks.acme.test has no address in DNS"]);
  });

  it("goes on, but cannot be changed, while its organization is suspended", async () => {
    await using s = await startScene();
    const { org: { owner }, receiver: { path } } = s;
    await s.suspend();
    for (const request of [owner.patch(path, { enabled: false }), owner.post(`${path}/test`), owner.delete(path)]) {
      await refused(request, 403, "PLATFORM_SUSPENDED");
    }
    s.receiver.answerWith(410);
    await s.happen();
    assert.equal(await s.after(0), 1);
    assert.equal((await ok(owner.get(path))).disabledReason, "gone");
  });

  it("stops with its organization, even before it is cleared away, and the platform's stay", async () => {
    await using s = await startScene();
    const { iam, org } = s;
    await using platform = await startReceiver(iam.operator, { types: ["organization.deleted"] });
    const [row] = (await rowsOf(iam, webhooks)).filter(({ orgId }) => orgId);
    s.receiver.answerWith(500);
    await s.happen();
    await s.after(0);
    await ok(org.owner.post("/api/auth/organization/delete", { organizationId: org.id }));
    await deliverAll(iam);
    assert.deepEqual(idsOf(await rowsOf(iam, webhooks)), [platform.id]);
    await iam.instance.store.transact((tx) => tx.put(webhooks, row));
    assert.equal(await s.after(MINUTE), 0);
    assert.deepEqual(platform.events.map(({ orgId }) => orgId), [org.id]);
  });

  it("leaves nothing behind, once it is the last and its deliveries have expired", async () => {
    await using s = await startScene();
    s.receiver.answerWith(500);
    await s.happen();
    await s.after(0);
    await ok(s.org.owner.delete(s.receiver.path));
    assert.equal(await s.after(14 * DAY), 0);
    await s.iam.sweep();
    assert.deepEqual([await rowsOf(s.iam, deliveries), await rowsOf(s.iam, jobs)], [[], []]);
    assert.equal(await s.iam.instance.store.get(meta, "webhook-dispatch"), null);
  });
});

describe("a delivery that fails", () => {
  it("is tried ten times over three days, under one id, and again after a replay", async () => {
    await using s = await startScene();
    s.receiver.answerWith(500);
    await s.happen();
    assert.equal(await s.after(0), 1);
    for (const wait of [5 * SECOND, 5 * MINUTE, 30 * MINUTE, ...[2, 5, 10, 14, 20, 24].map((n) => n * HOUR)]) {
      const [{ nextAttemptAt, lastAttempt: { at } }] = await s.deliveries("status=pending");
      const waited = Date.parse(nextAttemptAt) - Date.parse(at);
      assert.ok(waited >= wait && Date.parse(nextAttemptAt) <= clock.now() + wait, `${waited} for ${wait}`);
      assert.equal(await s.after(wait), 1);
    }
    assert.equal(await s.after(DAY), 0);
    const [failed] = await s.deliveries("status=failed");
    assert.deepEqual([failed.attempts, failed.lastAttempt.responseStatus, failed.nextAttemptAt], [10, 500, null]);

    s.receiver.answerWith(200);
    for (const replay of ["replay", `deliveries/${failed.id}/replay`]) {
      await ok(s.iam.operator.post(`${s.receiver.path}/${replay}`));
      await s.after(0);
    }
    assert.deepEqual(idsOf(s.receiver.events), [failed.eventId, failed.eventId]);
    assert.deepEqual(
      new Set(s.receiver.requests.map(({ headers }) => headers["webhook-id"])),
      new Set([failed.eventId]),
    );
    assert.deepEqual([(await s.deliveries())[0].status, (await s.endpoint()).failingSince], ["succeeded", null]);
  });

  it("holds up no other event, and a redirect is a failure that is not followed", async () => {
    await using s = await startScene();
    let followed = false;
    const elsewhere = localServer(() => new Response(followed = true));
    s.receiver.answerWith(307, { location: elsewhere.url });
    await s.happen();
    await s.after(0);
    await elsewhere.close();
    const [first] = await s.deliveries();
    s.receiver.answer = ({ id }) => new Response("x".repeat(2e6), { status: id === first.eventId ? 500 : 202 });
    await s.happen(2);
    await s.after(0);
    assert.deepEqual((await s.deliveries()).map(({ status }) => status), ["succeeded", "succeeded", "pending"]);
    assert.deepEqual([first.lastAttempt.responseStatus, followed], [307, false]);
  });

  it("makes the whole endpoint wait as Retry-After asks, for up to a day", async () => {
    await using s = await startScene();
    const asked = [[() => "3600", HOUR], [() => new Date(clock.now() + 2 * HOUR).toUTCString(), 2 * HOUR], [
      () => "9".repeat(400),
      DAY,
    ]];
    for (const [retryAfter, wait] of asked) {
      s.receiver.answerWith(429, { "retry-after": retryAfter() });
      await s.happen();
      assert.equal(await s.after(0), 1);
      s.receiver.answerWith(200);
      await s.happen();
      assert.deepEqual([await s.after(wait - 10 * MINUTE), await s.after(10 * MINUTE)], [0, 2]);
    }
  });

  it("disables the endpoint by a 410, mails its owners once, and waits until it is enabled", async () => {
    await using s = await startScene();
    const { iam, org, receiver } = s;
    const [coOwner, admin] = [await iam.addMember(org, ["owner"]), await iam.addMember(org, ["admin"])];
    receiver.answerWith(410);
    await s.happen(3);
    assert.equal(await s.after(0), 3);
    await s.happen();
    assert.equal(await s.after(HOUR), 0);
    const notices = ({ email }) => iam.mail.mailsTo(email).filter(({ text }) => text.includes("410 Gone"));
    assert.deepEqual([org.owner, coOwner, admin].map((user) => notices(user).length), [1, 1, 0]);
    const page = iam.mail.linkTo(org.owner.email).pathname;
    await shows(new Tab(iam, org.owner).open(page), "It answered 410 Gone");
    await refused(org.owner.post(`${receiver.path}/replay`), 409);

    receiver.answerWith(200);
    await shows(new Tab(iam, org.owner).post(page, { intent: "enable" }), "The endpoint is enabled");
    await s.after(0);
    assert.equal(receiver.events.length, 3);
  });

  it("disables the endpoint after five days with no success, and mails the operator of the platform's", async () => {
    await using s = await startScene();
    const { iam, receiver } = s;
    await ok(iam.operator.post("/api/nno/bootstrap", { email: "root@example.com" }));
    const maker = await iam.platformAdmin();
    await using byKey = await startReceiver(iam.operator, ROLES);
    await using byUser = await startReceiver(maker, ROLES);
    const states = async () => (await iam.operator.all(WEBHOOKS)).map(({ disabledReason }) => disabledReason);
    async function answerAfter(wait, status) {
      for (const each of [byKey, byUser]) each.answerWith(500);
      receiver.answerWith(status);
      await s.happen();
      await s.after(wait);
    }
    await answerAfter(0, 500);
    await answerAfter(5 * DAY - HOUR, 200);
    assert.deepEqual(await states(), [null, null, null]);
    await answerAfter(HOUR, 500);
    assert.deepEqual(await states(), ["failing", "failing", null]);
    await s.after(0);
    const mailed = iam.mail.delivered.filter(({ text }) => text.includes("five days")).flatMap(({ to }) => to);
    assert.deepEqual(mailed.sort(), [maker.email, "root@example.com"].sort());
  });

  it("ends when retention has taken its event", async () => {
    await using s = await startScene({ AUDIT_RETENTION_DAYS: "1" });
    s.receiver.answerWith(500);
    await s.happen();
    await s.after(0);
    await ok(s.iam.operator.patch(s.receiver.path, { enabled: false }));
    await s.after(2 * DAY);
    await s.iam.sweep();
    await ok(s.iam.operator.patch(s.receiver.path, { enabled: true }));
    await s.after(0);
    const [{ id, status, lastAttempt }] = await s.deliveries();
    assert.deepEqual([status, lastAttempt.error], ["failed", "The event has left the log"]);
    await refused(s.iam.operator.post(`${s.receiver.path}/deliveries/${id}/replay`), 409);
  });
});

describe("webhooks", () => {
  it("reach an endpoint while all the others of two tenants hang, and requests are answered", async () => {
    await using s = await startScene();
    const { iam, org } = s;
    const other = await iam.createOrganization();
    const release = Promise.withResolvers();
    const held = new Set();
    const hanging = localServer((request) => (held.add(request.url), release.promise.then(() => new Response())));
    for (let i = 0; i < 39; i++) {
      await ok(iam.operator.post(WEBHOOKS, { url: `${hanging.url}/${i}`, orgId: (i < 19 ? org : other).id, ...ROLES }));
    }
    await s.happen(2, other.id);
    await s.happen(2);
    await sealPending(iam.instance);
    await until(() => held.size === 39);

    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "ops", permissions: [] }));
    await sealPending(iam.instance);
    await until(() => s.receiver.events.length === 3);
    // An attempt that had run out of time would have freed a place, and is recorded before it does.
    const attempts = (await rowsOf(iam, deliveries)).filter(({ webhookId }) => webhookId !== s.receiver.id)
      .map(({ attempts }) => attempts);
    release.resolve();
    await deliverAll(iam);
    await hanging.close();
    assert.deepEqual(new Set(attempts), new Set([0]));
  });

  it("send a test at once, which is no event, is not retried, and is rate-limited", async () => {
    await using s = await startScene({ RATE_LIMIT: "on" });
    const test = () => s.org.owner.post(`${s.receiver.path}/test`);
    assert.equal((await ok(test())).status, "succeeded");
    assert.deepEqual(s.receiver.events.map(({ type, orgId }) => [type, orgId]), [["webhook.test", s.org.id]]);
    s.receiver.answerWith(410);
    const failed = await ok(test());
    assert.deepEqual([failed.status, (await s.deliveries())[0], (await s.endpoint()).enabled], [
      "failed",
      failed,
      true,
    ]);
    await ok(s.org.owner.post(`${s.receiver.path}/replay`));
    assert.equal(await s.after(MINUTE), 0);
    const nearlyFull = Array(WEBHOOK_RESENDS.max - 4).fill(bucket(WEBHOOK_RESENDS, s.org.id));
    for (const each of nearlyFull) await s.iam.instance.store.transact((tx) => charge(tx, [each], clock.now()));
    assert.deepEqual(statusCounts(await atOnce(test, 2)), { 200: 1, 429: 1 });
  });

  it("go on from a restored store with what was pending or unsealed, unless WEBHOOK_DELIVERY is off", async () => {
    await using s = await startScene();
    const { iam: { instance: { store } }, receiver } = s;
    await s.happen();
    await s.after(0);
    receiver.answerWith(503, { "retry-after": "3600" });
    await s.happen();
    await s.after(0);
    receiver.answerWith(200);
    // An export is no snapshot: it can lack a pending delivery's job, or further down the dispatcher's place.
    for (const job of await rowsOf(s.iam, jobs)) await store.transact((tx) => tx.delete(jobs, job));
    await using copy = await emptyStore();
    await importText(copy, await exportText(store));

    clock.advance(HOUR);
    await using drill = await startIam({ kv: copy.port, env: { ...LOOPBACK_ALLOWED, WEBHOOK_DELIVERY: "off" } });
    await deliverAll(drill);
    await refused(drill.operator.post(`${receiver.path}/test`), 409);
    assert.equal(receiver.events.length, 1);

    clock.advance(MINUTE);
    await using restored = await startIam({ kv: copy.port, env: LOOPBACK_ALLOWED });
    await jobQueueOf(restored.instance).runDue();
    assert.equal(receiver.events.length, 2);

    await s.happen();
    await store.transact((tx) => tx.delete(meta, { name: "webhook-dispatch" }));
    await using later = await emptyStore();
    await importText(later, await exportText(store));
    await using moved = await startIam({ kv: later.port, env: LOOPBACK_ALLOWED });
    await deliverAll(moved);
    assert.equal(new Set(idsOf(receiver.events)).size, 3);
  });

  for (const [what, cut] of [["the newest seal", 1], ["many seals", 4], ["every seal", Infinity]]) {
    it(`go on after the loss of ${what}, and repeat nothing old`, async () => {
      await using s = await startScene();
      const { store } = s.iam.instance;
      for (let i = 0; i < 5; i++) {
        clock.advance(HOUR);
        await s.happen();
        await s.after(0);
      }
      for (const seal of (await rowsOf(s.iam, auditSeals)).slice(-cut)) {
        await store.transact((tx) => tx.delete(auditSeals, seal));
      }
      await s.happen(2);
      assert.equal(await s.after(0), 2);
      await s.happen();
      assert.equal(await s.after(0), 1);
      assert.equal(new Set(idsOf(s.receiver.events)).size, 8);
      assert.match(s.iam.logs.join(), /audit log was cut/);
    });
  }

  it("are set up, tested, replayed, rotated and deleted in the console", async () => {
    await using s = await startScene();
    const { iam, org, receiver } = s;
    const tab = new Tab(iam, org.owner);
    const base = `/console/organizations/${org.id}`;
    const page = `${base}/webhooks/${receiver.id}`;
    const add = (types) => tab.post(`${base}/new-webhook`, { intent: "save", url: `${iam.url}/<b>`, types });
    await shows(add("member.joined"), "names no type of event", 400);
    await shows(add("user.disabled\nuser.enabled"), "whsec_");
    await shows(tab.open(`${base}/webhooks`), "user.enabled");

    await s.happen();
    await s.after(0);
    await shows(tab.post(page, { intent: "replay", deliveryId: (await s.deliveries())[0].id }), "being sent again");
    await s.after(0);
    await shows(tab.post(page, { intent: "test" }), "took the test event");
    assert.deepEqual(receiver.events.map(({ type }) => type), ["role.deleted", "role.deleted", "webhook.test"]);

    const { text } = await tab.post(`${page}/rotate`, { intent: "confirm", overlap: "0" });
    await shows(tab.post(page, { intent: "test" }), "The test failed: HTTP 400", 409);
    [receiver.secret] = text.match(/whsec_\S+=/);
    await shows(tab.post(page, { intent: "test" }), "took the test event");
    await shows(tab.post(`${page}/settings`, { intent: "save", url: receiver.url, types: "" }), "is saved");
    assert.equal((await s.endpoint()).types, null);
    await shows(tab.confirm(`${page}/delete`), "is deleted");
  });
});
