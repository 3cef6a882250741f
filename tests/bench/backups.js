/** The time and peak memory of `import`, `export` and `verify` on the embedded store, at two sizes. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { encodeExport } from "../../kv/backup/export_file.ts";
import { RESOURCES } from "../../lib/assembly/catalog.ts";
import { SECRETS } from "../support/driver.js";
import { spawnDeno, temporaryFolder } from "../support/process.js";
import { round, table } from "./report.js";

const USERS_PER_ORGANIZATION = 50;
const { BETTER_AUTH_SECRET } = SECRETS;
const samples = Deno.readTextFileSync(join(import.meta.dirname, "../data/fixtures/format-1.ndjson"))
  .trim().split("\n").map((line) => JSON.parse(line));

function like(name, fields) {
  const { row } = samples.find(({ table }) => table === name);
  return { table: RESOURCES.find((table) => table.name === name), row: { ...row, ...fields } };
}

async function* rows(users) {
  yield like("meta");
  for (let i = 0, orgId; i < users; i++) {
    const [id, founds] = [crypto.randomUUID(), i % USERS_PER_ORGANIZATION === 0];
    if (founds) {
      orgId = id;
      yield like("organization", { id, slug: `org-${i}`, platformId: id, orgType: "tenant" });
      yield like("tally", { orgId, members: USERS_PER_ORGANIZATION, owners: 1, pendingInvitations: 0 });
    }
    yield like("user", { id, email: `${id}@example.com`, twoFactorEnabled: false });
    yield like("member", { id, organizationId: orgId, userId: id, role: founds ? "owner" : "member" });
    yield like("session", { id, tokenHash: id, userId: id, epoch: 0 });
    yield like("audit", { id, userId: id, orgId });
  }
}

async function measure(args, DATA_DIR) {
  const startedAt = performance.now();
  const probe = ["--v8-flags=--expose-gc", "--preload", join(import.meta.dirname, "memory_probe.js")];
  const command = spawnDeno(["run", "-A", ...probe, "cli/main.ts", ...args], { DATA_DIR, BETTER_AUTH_SECRET });
  assert.ok((await command.exited).success, command.output.join("\n"));
  const [, heap, resident] = /live heap (\d+) MB, resident (\d+) MB/.exec(await command.waitFor(/live heap/));
  return [round((performance.now() - startedAt) / 1000), heap, resident];
}

export async function backups({ quick }) {
  const row = table("Backups", ["Command", "Users", "Seconds", "Live heap, MB", "Resident MB"]);
  for (const users of quick ? [2500] : [2500, 25_000]) {
    using folder = temporaryFolder();
    const file = join(folder.path, "iam.ndjson");
    const lines = encodeExport({ format: 1, startedAt: new Date().toISOString() }, rows(users), BETTER_AUTH_SECRET);
    await Deno.writeTextFile(file, ReadableStream.from(lines));
    for (const args of [["import", file], ["export", file], ["verify"]]) {
      row(args[0], round(users), ...await measure(args, folder.path));
    }
  }
}
