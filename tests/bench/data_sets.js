/** Seeded stores. Each is `{ population, env, cookieOf }`, where `env` holds the settings that name the store. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { openSqlite } from "../../kv/back_ends/sqlite.ts";
import { ROOT } from "../support/process.js";
import { ourCookies, seedOurs } from "./ours.js";
import { seedPeer } from "./peer.js";
import { createPopulation } from "./population.js";

/** The release of format 1, which validated from the store alone. */
export const FIRST_RELEASE = "f50c3b4";

/** On a busy machine, one of millions of writes can stall for longer than a request may. */
export const SEEDING_DEADLINE_MS = 120_000;

/** Each is seeded on first use, unless `folder` has it from an earlier run. */
export function dataSetsIn(folder) {
  async function seeded(name, size, seed) {
    const [env, population] = [{ DATA_DIR: join(folder, name) }, await createPopulation(size)];
    const mark = join(env.DATA_DIR, "seeded");
    if (!existsSync(mark)) {
      rmSync(env.DATA_DIR, { recursive: true, force: true });
      mkdirSync(env.DATA_DIR, { recursive: true });
      await seed(env, population);
      writeFileSync(mark, "");
    }
    return { env, population };
  }

  async function ours(name, size, open, file) {
    const using = async ({ DATA_DIR }, work) => {
      const port = await open(join(DATA_DIR, file), SEEDING_DEADLINE_MS);
      return await work(port).finally(() => port.close());
    };
    const data = await seeded(name, size, (env, population) => using(env, (port) => seedOurs(port, population)));
    return { ...data, cookieOf: await using(data.env, ourCookies) };
  }

  /** Its source stands in `DATA_DIR`, beside a store that its own code seeded. */
  async function seedFirstRelease({ DATA_DIR }, population) {
    execFileSync("tar", ["-x", "-C", DATA_DIR], {
      input: execFileSync("git", ["archive", FIRST_RELEASE], { cwd: ROOT, maxBuffer: Infinity }),
    });
    const { seedOurs } = await import(pathToFileURL(join(DATA_DIR, "tests/bench/ours.js")).href);
    await seedOurs(DATA_DIR, { ...population, people: [...population.people] });
  }

  return {
    small: () => ours("small", 10_000, openDenoKv, "iam.sqlite3"),
    large: () => ours("large", 100_000, openDenoKv, "iam.sqlite3"),
    forNode: () => ours("node", 10_000, openSqlite, "iam.node.sqlite3"),
    forPeer: () => seeded("peer", 10_000, seedPeer),
    forFirstRelease: () => seeded(FIRST_RELEASE, 100_000, seedFirstRelease),
  };
}
