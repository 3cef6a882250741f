// deno task bench [SECTION...] [--quick] [--keep FOLDER]
import { cpus, totalmem } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { temporaryFolder } from "../support/process.js";
import { backups } from "./backups.js";
import { commitRates } from "./commits.js";
import { dataSetsIn } from "./data_sets.js";
import { userImports } from "./import_users.js";
import { againstPeerOnPostgres, aMillionOnPostgres } from "./on_postgres.js";
import { purgeRates } from "./purges.js";
import { scimSync } from "./scim.js";
import { atScale, memory, refreshesAndStart } from "./sections.js";
import { sealingCost } from "./sealing.js";
import { storeCalls } from "./store_calls.js";
import { withStoreDelay } from "./store_delay.js";
import { againstPeer, manyCredentials, onNode, signIns } from "./validation.js";
import { webhookRates } from "./webhooks.js";

const isSearch = (name) => /searched|by address/.test(name);

const SECTIONS = {
  "peer": againstPeer,
  "calls": async ({ small }) => storeCalls("Embedded Deno KV", await small()),
  "sign-in": signIns,
  "postgres": againstPeerOnPostgres,
  "node": onNode,
  "credentials": manyCredentials,
  "million": aMillionOnPostgres,
  "scale": (context) => atScale(context, (name) => !isSearch(name)),
  "search": (context) => atScale(context, isSearch),
  "memory": memory,
  "delay": withStoreDelay,
  "commits": commitRates,
  "purges": purgeRates,
  "scim": scimSync,
  "sealing": sealingCost,
  "webhooks": webhookRates,
  "import": userImports,
  "backups": backups,
  "other": refreshesAndStart,
};

const { positionals: named, values: { quick, keep } } = parseArgs({
  args: Deno.args,
  options: { quick: { type: "boolean" }, keep: { type: "string" } },
  allowPositionals: true,
});
if (!named.every((name) => name in SECTIONS)) {
  console.error(`Usage: deno task bench [${Object.keys(SECTIONS).join(" | ")}]... [--quick] [--keep FOLDER]`);
  Deno.exit(2);
}

using folder = temporaryFolder();
const context = {
  ...dataSetsIn(resolve(keep ?? folder.path)),
  quick,
  turns: quick ? { rounds: 1, seconds: 2 } : { rounds: 5, seconds: 2 },
};
console.log(
  `Deno ${Deno.version.deno}, ${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
);
for (const name of named.length > 0 ? named : Object.keys(SECTIONS)) await SECTIONS[name](context);
