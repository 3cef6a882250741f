import assert from "node:assert/strict";
import { after, describe, it } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { commitChange } from "../../lib/core/change.ts";
import { inVerifiedDomains } from "../../lib/directory/domains.ts";
import { putInGroups } from "../../lib/directory/group_roles.ts";
import { exclusionsOf } from "../../lib/organizations/exclusions.ts";
import { requireMember } from "../../lib/organizations/members.ts";
import { ok, refused, statusCounts } from "../support/client.js";
import { unique } from "../support/driver.js";
import { useIam } from "../support/iam.js";
import { startNameServer } from "../support/name_server.js";

const at = ({ id }, below) => `/api/nno/organizations/${id}${below}`;

describe("an organization's directory", () => {
  let dns;
  const iam = useIam(async () => ({ env: { DNS_SERVERS: (dns = await startNameServer()).address } }));
  after(() => dns.close());

  const claim = (org, domain) => ok(org.owner.post(at(org, "/domains"), { domain }), 201);
  const verify = (org, domain) => org.owner.post(at(org, `/domains/${domain}/verify`));

  it("verifies a domain by its own TXT record, and then covers that domain alone", async () => {
    const org = await iam.createOrganization();
    const { domain, verified, record } = await claim(org, " Bücher.TEST. ");
    assert.deepEqual([domain, verified], ["xn--bcher-kva.test", false]);
    const covers = (email) => inVerifiedDomains(iam.instance.store, org.id, email);
    assert.match((await refused(verify(org, domain), 400)).message, /no TXT record yet/);
    dns.records.set(record.name, { TXT: [`${record.value}x`] });
    assert.match((await refused(verify(org, domain), 400)).message, /none with this value/);
    assert.equal(await covers(`a@${domain}`), false);

    dns.records.set(record.name, { TXT: ["other", [record.value.slice(0, 9), record.value.slice(9)]] });
    assert.equal((await ok(verify(org, domain))).verified, true);
    const addresses = [`a@${domain}`, `a@sub.${domain}`, `a@x${domain}`];
    assert.deepEqual(await Promise.all(addresses.map(covers)), [true, false, false]);
    await ok(org.owner.delete(at(org, `/domains/${domain}`)));
    assert.equal(await covers(`a@${domain}`), false);
  });

  it("gives a domain to one of those who claim it, and frees it with its organization", async () => {
    const domain = `${unique("acme")}.test`;
    const orgs = [await iam.createOrganization(), await iam.createOrganization()];
    const records = (await Promise.all(orgs.map((org) => claim(org, domain)))).map(({ record }) => record);
    dns.records.set(records[0].name, { TXT: records.map(({ value }) => value) });
    const answers = await Promise.all(orgs.map((org) => verify(org, domain)));
    assert.deepEqual(statusCounts(answers), { 200: 1, 409: 1 });

    const [winner, loser] = answers[0].status === 200 ? orgs : orgs.toReversed();
    await ok(winner.owner.post("/api/auth/organization/delete", { organizationId: winner.id }));
    await iam.sweep();
    await ok(verify(loser, domain));
  });

  it("lets only an operator vouch for a domain, and takes nothing but a domain", async () => {
    const org = await iam.createOrganization();
    const body = { domain: "vouched.test", verified: true };
    await refused(org.owner.post(at(org, "/domains"), body), 403);
    assert.equal((await ok(iam.operator.post(at(org, "/domains"), body))).verified, true);
    for (const domain of ["com", "*.a.test", "a@b.test", "https://a.test", "a.test/x", "10.0.0.1", "a..test"]) {
      await refused(org.owner.post(at(org, "/domains"), { domain }), 400);
    }
  });

  it("keeps roles from groups apart, and takes them from every member before it answers", async () => {
    const org = await iam.createOrganization();
    const map = (groups) => org.owner.put(at(org, "/group-roles"), { groups });
    const held = async ({ id }) => (await org.owner.all(at(org, "/members"))).find(({ userId }) => userId === id);
    await ok(org.owner.post("/api/nno/roles", { orgId: org.id, role: "billing", permissions: ["billing:read"] }));
    await refused(map({ Bosses: ["owner"] }), 400);
    await refused(map({ Finance: ["unknown"] }), 400);
    await ok(map({ Finance: ["billing", "admin"] }));

    const people = await Promise.all(Array.from({ length: 9 }, () => iam.addMember(org)));
    const call = { instance: iam.instance, caller: { kind: "operator-key" }, client: { requestId: "r" } };
    for (const { id } of people) {
      await commitChange(
        call,
        async ({ tx }) => putInGroups(tx, await requireMember(tx, org.id, id), "scim", ["Finance"]),
      );
    }
    const [ann] = people;
    assert.deepEqual((await ok(ann.get("/api/nno/session"))).permissions, ["billing:read"]);
    await ok(org.owner.put(at(org, `/members/${ann.id}`), { roles: ["admin"] }));
    assert.deepEqual([(await held(ann)).roles, (await held(ann)).groupRoles], [["admin", "billing"], [
      "billing",
      "admin",
    ]]);

    await ok(map({}));
    const roles = await Promise.all(people.map(async (person) => (await held(person)).roles.join()));
    assert.deepEqual(roles, ["admin", ...Array(8).fill("member")]);
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  });

  it("remembers whom an owner removed until they are added again, and not who left", async () => {
    const org = await iam.createOrganization();
    const [removed, left] = [await iam.addMember(org), await iam.addMember(org)];
    const reasons = async (person) => (await exclusionsOf(iam.instance.store, org.id, person)).map((e) => e.reason);
    await ok(org.owner.delete(at(org, `/members/${removed.id}`)));
    await ok(left.post("/api/auth/organization/leave", { organizationId: org.id }));
    assert.deepEqual(await reasons({ email: removed.email }), ["removed"]);
    assert.deepEqual(await reasons({ id: removed.id, email: "new@example.com" }), ["removed"]);
    assert.deepEqual(await reasons(left), []);
    await iam.addMember(org, ["member"], removed);
    assert.deepEqual(await reasons(removed), []);
  });
});
