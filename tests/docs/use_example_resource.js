// Runs in a copy of the project to which example_resource.test.js has added notices.
import assert from "node:assert/strict";
import { CATALOG } from "../../lib/assembly/catalog.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { DAY } from "../../lib/support/time.ts";
import { emptyStore, exportText, importText } from "../data/files.js";
import { ok, refused } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";

await using iam = await startIam();
const notices = CATALOG.resourceNamed("notice");
const textsIn = async (store) => (await store.take(notices.primary, 10)).map(({ text }) => text).sort();
const post = (org, text) => org.owner.post(`/api/nno/organizations/${org.id}/notices`, { text });
const [org, doomed] = [await iam.createOrganization(), await iam.createOrganization()];

await ok(post(org, "Lunch <today>"), 201);
await ok(post(doomed, "Goodbye"), 201);
const page = await org.owner.browser.get(`/console/organizations/${org.id}/notices`);
assert.match(page.text, /notices" aria-current="page".*Lunch &lt;today&gt;/s);
assert.ok((await ok(iam.anonymous.get("/openapi.json"))).paths["/api/nno/organizations/{orgId}/notices"]);
assert.equal((await org.owner.all(`/api/audit/events?orgId=${org.id}&type=notice.posted`)).length, 1);

using copy = await emptyStore();
await importText(copy, await exportText(iam.instance.store));
assert.deepEqual(await textsIn(copy), ["Goodbye", "Lunch <today>"]);
await copy.transact((tx) => tx.insert(notices, { orgId: "none", id: "a", text: "", expiresAt: "" }));
assert.deepEqual((await verifyStore(copy)).problems.map(({ kind }) => kind), ["orphan"]);

await ok(iam.operator.post("/internal/platform-status", { platformId: org.platformId, status: "suspended" }));
await refused(post(org, "Frozen"), 403, "PLATFORM_SUSPENDED");
await ok(doomed.owner.post("/api/auth/organization/delete", { organizationId: doomed.id }));
await iam.sweep();
assert.deepEqual(await textsIn(iam.instance.store), ["Lunch <today>"]);
clock.advance(31 * DAY);
await iam.sweep();
assert.deepEqual(await textsIn(iam.instance.store), []);
