// Runs the command and the receiver of docs/guides/webhooks.md as they stand there.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { members } from "../../lib/organizations/resources/members.ts";
import { csv, runImport } from "../import_users/support.js";
import { ok } from "../support/client.js";
import { assertEventsAreAsDeclared } from "../support/event_types.js";
import { startIam } from "../support/iam.js";
import { freePort } from "../support/local_server.js";
import { ROOT, spawnDeno, spawnProgram, temporaryFolder } from "../support/process.js";
import { directoryOf } from "../support/scim.js";
import { samlOrganization, signedIn } from "../support/sso.js";
import { deliverAll, LOOPBACK_ALLOWED, WEBHOOKS } from "../support/webhooks.js";

const GUIDE = readFileSync(join(ROOT, "docs/guides/webhooks.md"), "utf8");
const blockOf = (language) => GUIDE.split(`\`\`\`${language}\n`)[1].split("```")[0];
const PATIENCE_MS = 60_000;

describe("the guide's receiver", () => {
  it("keeps its table in step, however members come and go and events repeat", async () => {
    using folder = temporaryFolder();
    await using iam = await startIam({ env: LOOPBACK_ALLOWED });
    const org = await iam.createOrganization();
    const PORT = String(freePort());
    const env = {
      IAM_URL: iam.url,
      AUTH_API_KEY: iam.env.AUTH_API_KEY,
      RECEIVER_URL: `http://127.0.0.1:${PORT}`,
      PORT,
    };
    const curl = spawnProgram("bash", ["-c", `${blockOf("sh")}echo`], env);
    await curl.exited;
    const { id, secret } = JSON.parse(curl.output.join(""));

    // Begun among the tests, whose imports it needs.
    const program = `Deno.chdir(${JSON.stringify(folder.path)});\n${blockOf("js")}`;
    const app = spawnDeno(["eval", program], { ...env, WEBHOOK_SECRET: secret }, join(ROOT, "tests"));
    await using _ = { [Symbol.asyncDispose]: app.kill };

    function table() {
      const db = new DatabaseSync(join(folder.path, "app.db"));
      try {
        if (db.prepare("SELECT * FROM stale").get()) return null;
        return db.prepare("SELECT * FROM members").all().map((row) => Object.values(row).join(" ")).sort();
      } catch {
        return null;
      } finally {
        db.close();
      }
    }
    async function isInStep(count) {
      await iam.sweep();
      await deliverAll(iam);
      const stored = await Array.fromAsync(iam.instance.store.walk(members.primary));
      const expected = stored.map(({ organizationId, userId, role }) => `${organizationId} ${userId} ${role}`).sort();
      assert.equal(expected.length, count);
      let found;
      for (let waited = 0; !isDeepStrictEqual(found = table(), expected) && waited < PATIENCE_MS; waited += 20) {
        await sleep(20);
      }
      assert.deepEqual(found, expected, app.output.join("\n"));
    }
    await isInStep(1);

    const [ann, bob] = [await iam.addMember(org), await iam.addMember(org, ["admin"])];
    await isInStep(3);
    await ok(org.owner.put(`/api/nno/organizations/${org.id}/members/${bob.id}`, { roles: ["member"] }));
    await isInStep(3);
    await ok(iam.operator.delete(`/api/nno/users/${ann.id}`));
    await isInStep(2);

    const directory = await directoryOf(iam, org);
    const person = await directory.addUser();
    await directory.addGroup("IT", [person]);
    await isInStep(3);
    await directory.mapGroups({ IT: ["admin"] });
    await isInStep(3);
    await ok(directory.setActive(person, false));
    await isInStep(2);

    const company = await samlOrganization(iam);
    await isInStep(3);
    await signedIn(iam, company.signIn({ email: company.address() }));
    await isInStep(4);
    await runImport(iam, { "users.csv": csv({ email: "cat@example.com", organization: "globex", roles: "owner" }) });
    await isInStep(5);
    await ok(org.owner.post("/api/auth/organization/delete", { organizationId: org.id }));
    await isInStep(3);

    // All of it again, the newest first, so that each member's arrival comes after their end.
    for (const delivery of await iam.operator.all(`${WEBHOOKS}/${id}/deliveries`)) {
      assert.equal(delivery.status, "succeeded");
      await ok(iam.operator.post(`${WEBHOOKS}/${id}/deliveries/${delivery.id}/replay`));
      await deliverAll(iam);
    }
    await isInStep(3);
    await assertEventsAreAsDeclared(iam.instance.store);
    await ok(iam.anonymous.post(env.RECEIVER_URL, { data: { orgId: org.id } }), 400);
  });
});
