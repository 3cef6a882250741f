/** Times `nno-iam import-users` into a new embedded store. Peak memory and processor time come from Linux's /proc. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { stringify } from "csv-stringify/sync";
import { spawnCommand, temporaryFolder } from "../support/process.js";
import { round, table } from "./report.js";

const USERS_PER_ORGANIZATION = 50;
const TICKS_PER_SECOND = 100;
const BCRYPT = `$2b$10$${"a".repeat(53)}`;
const SCRYPT = `${"a".repeat(32)}:${"b".repeat(128)}`;

function person(i) {
  const id = crypto.randomUUID();
  const [organization, founds] = [`org-${Math.floor(i / USERS_PER_ORGANIZATION)}`, i % USERS_PER_ORGANIZATION === 0];
  const [name, email] = [`Given${i % 997} Family${i % 9973}`, `${id.slice(0, 8)}.${i}@example.com`];
  return { id, name, email, organization, founds, role: founds ? "owner" : "member" };
}

const insert = (table, row) =>
  `INSERT INTO ${table} (${Object.keys(row)}) VALUES (${Object.values(row).map((value) => `'${value}'`)});\n`;

/** Each gives the lines of one user, and the first gives the header too. */
const SHAPES = {
  "users": ({ id, name, email }, first) => stringify([{ id, name, email, password_hash: BCRYPT }], { header: first }),
  "members": ({ id, name, email, organization, role }, first) =>
    stringify([{ id, name, email, password_hash: BCRYPT, organization, role }], { header: first }),
  "better-auth": ({ id, name, email, organization, founds, role }) =>
    insert("user", { id, name, email, emailVerified: 1 }) +
    insert("account", { userId: id, providerId: "credential", password: SCRYPT }) +
    (founds ? insert("organization", { id: organization, name, slug: organization }) : "") +
    insert("member", { organizationId: organization, userId: id, role }),
};

async function measure(shape, users) {
  using folder = temporaryFolder();
  const file = join(folder.path, "users");
  const lines = Array.from({ length: users }, (_, i) => SHAPES[shape](person(i), i === 0));
  Deno.writeTextFileSync(file, lines.join(""));

  const startedAt = performance.now();
  const command = spawnCommand(["import-users", file], { DATA_DIR: folder.path });
  let [peakKib, ticks] = [0, 0];
  const watch = setInterval(async () => {
    const read = (name) => Deno.readTextFile(`/proc/${command.pid}/${name}`).catch(() => "");
    peakKib = Number(/VmHWM:\s+(\d+)/.exec(await read("status"))?.[1] ?? peakKib);
    const [user = ticks, system = 0] = (await read("stat")).split(" ").slice(13, 15).map(Number);
    ticks = user + system;
  }, 100);
  const { success } = await command.exited;
  clearInterval(watch);
  assert.ok(success && command.output.includes(`  users: ${users}`), command.output.join("\n"));
  return [(performance.now() - startedAt) / 1000, ticks / TICKS_PER_SECOND, peakKib * 1024 / 1e6].map((n) => round(n));
}

export async function userImports({ quick }) {
  const row = table("Importing users", ["Shape", "Users", "Seconds", "Of processor", "Peak MB"]);
  const runs = [...Object.keys(SHAPES).map((shape) => [shape, 10_000]), ...quick ? [] : [["users", 100_000]]];
  for (const [shape, users] of runs) row(shape, round(users), ...await measure(shape, users));
}
