import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { describe, it } from "node:test";
import { ANONYMOUS } from "../../lib/core/caller.ts";
import { commitChange } from "../../lib/core/change.ts";
import { EVENT_TYPES } from "../../lib/core/event_types.ts";
import { SENTENCES } from "../../routes/console/components/audit_sentences.ts";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { useIam } from "../support/iam.js";
import { organizationPath, Tab } from "./support.js";

const ROOT = new URL("../../", import.meta.url);
const read = (path) => readFileSync(new URL(path, ROOT), "utf8");

/** Those that the source spells out where it makes an event. */
function writtenTypes() {
  const source = readdirSync(new URL("lib", ROOT), { recursive: true })
    .filter((path) => path.endsWith(".ts")).map((path) => read(`lib/${path}`)).join("\n");
  return source.match(/(?:(?:authentication|authorization)Event\(\s*|\bevent: )[^,]*/g)
    .flatMap((call) => call.match(/(?<=")[a-z-]+\.[a-z.-]+(?=")/g) ?? []);
}

describe("the audit log's sentences", () => {
  const iam = useIam();
  const ACTIVITY = "/console/account/activity";

  async function sentencesAt(user, path) {
    const page = await new Tab(iam, user).open(path);
    const summaries = page.html.match(/(?<=class="event"><summary>).*?(?=<\/summary>)/g);
    return Object.assign(summaries.map((html) => html.replace(/<[^>]*>/g, "").trim()), { page });
  }

  const says = (sentences, expected) => assert.ok(sentences.includes(expected), sentences.join("\n"));

  async function team() {
    const org = await iam.createOrganization();
    const [ann, bob] = [org.owner, await iam.addMember(org)];
    await ok(ann.patch("/api/auth/profile", { name: "Ann" }));
    await ok(bob.patch("/api/auth/profile", { name: "Bob" }));
    return { org, ann, bob };
  }

  it("cover the declared types, which cover those that are written", () => {
    assert.deepEqual(Object.keys(SENTENCES).sort(), Object.keys(EVENT_TYPES).sort());
    assert.ok(writtenTypes().includes("member.removed"));
    assert.deepEqual(writtenTypes().filter((type) => !EVENT_TYPES[type]), []);
  });

  it("say who did what to whom, and until when", async () => {
    const { org, ann, bob } = await team();
    const year = new Date(clock.now()).getUTCFullYear() + 1;
    const grant = { orgId: org.id, userId: bob.id, permission: "billing:write" };
    await ok(ann.post("/api/nno/grants", { ...grant, granted: false, expiresAt: Date.UTC(year, 4, 3) / 1000 }));
    await ok(ann.post("/api/nno/grants", { ...grant, userId: ann.id, granted: true }));
    await ok(
      ann.post("/api/nno/roles", { orgId: org.id, role: "ops", permissions: [..."abcdef"].map((a) => `${a}:x`) }),
    );
    await iam.createApiKey(ann, { name: "{user} [x] <b>" });
    await ok(bob.post("/api/auth/organization/leave", { organizationId: org.id }));

    const log = await sentencesAt(ann, organizationPath(org, "/audit"));
    says(log, `Ann denied billing:write to Bob until 3 May ${year}`);
    says(log, "Ann granted billing:write to themselves");
    says(log, "Ann set the permissions of the role ops to a:x, b:x, c:x, d:x and 2 more");
    says(log, "Ann created the API key {user} [x] &lt;b&gt;");
    says(log, "The operator key added Bob as member");
    says(log, "Bob left Acme");
    const all = await sentencesAt(await iam.platformAdmin(), "/console/operator/audit");
    assert.doesNotMatch(all.join("\n"), /not recorded|undefined|null/);
    assert.match(all.page.html, /data-heading="Organization">Acme</);
  });

  it("name to a user only the organizations that they are in, and their fellows there", async () => {
    const { org, ann, bob } = await team();
    await ok(ann.post("/api/nno/grants", { orgId: org.id, userId: bob.id, permission: "a:b", granted: true }));
    const before = await sentencesAt(bob, ACTIVITY);
    says(before, "Ann granted a:b to Bob");
    assert.match(before.page.html, /data-heading="Organization">Acme</);

    await ok(ann.delete(`/api/nno/organizations/${org.id}/members/${bob.id}`));
    await ok(ann.post("/api/auth/organization/update", { organizationId: org.id, data: { name: "Secret Plan" } }));
    await refused(bob.post("/api/nno/roles", { orgId: org.id, role: "x", permissions: [] }), 403);
    const after = await sentencesAt(bob, ACTIVITY);
    says(after, `User ${ann.id.slice(0, 8)} removed Bob from an organization`);
    for (const secret of ["Secret Plan", ann.email]) assert.ok(!after.page.html.includes(secret), secret);
  });

  it("put an unknown type into words", async () => {
    const { ann, bob } = await team();
    const event = { category: "authorization", type: "time-machine.started", userId: bob.id };
    const client = { ipAddress: null, userAgent: null, requestId: "r" };
    await commitChange(
      { instance: iam.instance, caller: ANONYMOUS, client },
      ({ events }) => events.push({ ...event, actor: { type: "user", id: ann.id } }),
    );
    says(
      await sentencesAt(await iam.platformAdmin(), "/console/operator/audit"),
      "Time machine started for Bob, by Ann",
    );
  });
});
