// deno task bench [SECTION...] [--quick]
import { cpus, totalmem } from "node:os";
import { join } from "node:path";
import { temporaryFolder } from "../support/process.js";
import { commitRates } from "./commits.js";
import { seedOurs } from "./ours.js";
import { seedPeer } from "./peer.js";
import { createPopulation } from "./population.js";
import { purgeRates } from "./purges.js";
import { scimSync } from "./scim.js";
import { againstPeer, atScale, memory, refreshesAndStart } from "./sections.js";
import { withStoreDelay } from "./store_delay.js";

const isSearch = (name) => /searched|by address/.test(name);

const SECTIONS = {
  peer: againstPeer,
  scale: (context) => atScale(context, (name) => !isSearch(name)),
  search: (context) => atScale(context, isSearch),
  memory,
  delay: withStoreDelay,
  commits: commitRates,
  purges: purgeRates,
  scim: scimSync,
  other: refreshesAndStart,
};

const named = Deno.args.filter((arg) => arg !== "--quick");
if (!named.every((name) => name in SECTIONS)) {
  console.error(`Usage: deno task bench [${Object.keys(SECTIONS).join(" | ")}]... [--quick]`);
  Deno.exit(2);
}

using folder = temporaryFolder();

/** Seeded on first use. */
function dataSet(userCount, withPeer) {
  let seeded;
  return () =>
    seeded ??= (async () => {
      const dataDir = join(folder.path, String(userCount));
      await Deno.mkdir(dataDir);
      const population = await createPopulation(userCount);
      const cookieOf = await seedOurs(dataDir, population);
      return { dataDir, population, cookieOf, peerCookieOf: withPeer && await seedPeer(dataDir, population) };
    })();
}

const context = {
  small: dataSet(10_000, true),
  large: dataSet(100_000, false),
  quick: Deno.args.includes("--quick"),
  turns: Deno.args.includes("--quick") ? { rounds: 1, seconds: 2 } : { rounds: 5, seconds: 3 },
};
console.log(
  `Deno ${Deno.version.deno}, ${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
);
for (const name of named.length > 0 ? named : Object.keys(SECTIONS)) await SECTIONS[name](context);
