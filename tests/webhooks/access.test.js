// What the table of callers cannot show: what a list holds, and rights that end while a request or an endpoint lives.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { interpose } from "../audit/support.js";
import { ok, refused } from "../support/client.js";
import { SECRETS } from "../support/driver.js";
import { eventually } from "../support/eventually.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";
import { startNameServer } from "../support/name_server.js";
import { deliverAll, LOOPBACK_ALLOWED, quietEndpoint, startReceiver, WEBHOOKS } from "../support/webhooks.js";

const ROLES = { types: ["role.*"] };

const addRole = (iam, orgId) => ok(iam.operator.post("/api/nno/roles", { orgId, role: "ops", permissions: [] }));

describe("access to webhooks", () => {
  it("lists to an owner neither another organization's endpoints nor the platform's", async () => {
    await using iam = await startIam({ env: LOOPBACK_ALLOWED });
    const [org, other] = [await iam.createOrganization(), await iam.createOrganization()];
    const add = (orgId) => ok(iam.operator.post(WEBHOOKS, quietEndpoint(iam, orgId)));
    const [own] = [await add(org.id), await add(other.id), await add(null)];
    assert.deepEqual((await org.owner.all(`${WEBHOOKS}?orgId=${org.id}`)).map(({ id }) => id), [own.id]);
  });

  it("looks up no name for someone who may not add the endpoint", async () => {
    await using dns = await startNameServer();
    let lookUps = 0;
    dns.records.set("hooks.acme.test", () => (lookUps++, { A: ["127.0.0.1"] }));
    await using iam = await startIam({ env: { DNS_SERVERS: dns.address } });
    const [org, other] = [await iam.createOrganization(), await iam.createOrganization()];
    const endpoint = { url: "https://hooks.acme.test/", orgId: org.id };
    await refused(other.owner.post(WEBHOOKS, endpoint), 403);
    assert.equal(lookUps, 0);
    await org.owner.post(WEBHOOKS, endpoint);
    await eventually(() => assert.ok(lookUps > 0));
  });

  it("adds no endpoint for an owner who is removed during the request", async () => {
    using kv = await openFailingKv();
    await using iam = await startIam({ kv, env: LOOPBACK_ALLOWED });
    const org = await iam.createOrganization();
    const leaver = await iam.addMember(org, ["owner"]);
    interpose(
      kv,
      "commit",
      (_checks, writes) => writes.some(({ key }) => key[0] === "webhook"),
      () => ok(org.owner.delete(`/api/nno/organizations/${org.id}/members/${leaver.id}`)),
    );
    await refused(leaver.post(WEBHOOKS, quietEndpoint(iam, org.id)), 403);
    assert.deepEqual(await iam.operator.all(WEBHOOKS), []);
  });

  it("does not mail a former operator about the platform's endpoint that they added", async () => {
    await using iam = await startIam({ env: LOOPBACK_ALLOWED });
    await ok(iam.operator.post("/api/nno/bootstrap", { email: "root@example.com" }));
    const maker = await iam.platformAdmin();
    await using receiver = await startReceiver(maker, ROLES);
    await ok(iam.operator.patch(`/api/nno/users/${maker.id}`, { role: "user" }));
    receiver.answerWith(410);
    await addRole(iam, (await iam.createOrganization()).id);
    await deliverAll(iam);
    await deliverAll(iam);
    const mailed = iam.mail.delivered.filter(({ text }) => text.includes("410 Gone")).flatMap(({ to }) => to);
    assert.deepEqual(mailed, ["root@example.com"]);
  });

  it("signs with the same secret after the service's own is rotated", async () => {
    await using old = await startIam({ env: LOOPBACK_ALLOWED });
    const org = await old.createOrganization();
    await using receiver = await startReceiver(org.owner, { orgId: org.id, ...ROLES });
    await deliverAll(old);
    const secrets = { BETTER_AUTH_SECRET: "n".repeat(40), BETTER_AUTH_SECRET_PREVIOUS: SECRETS.BETTER_AUTH_SECRET };
    await using rotated = await startIam({ peerOf: old, env: { ...LOOPBACK_ALLOWED, ...secrets } });
    await addRole(rotated, org.id);
    await deliverAll(rotated);
    assert.deepEqual(receiver.events.map(({ type }) => type), ["role.updated"]);
  });
});
