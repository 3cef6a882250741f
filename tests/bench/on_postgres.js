import { Buffer } from "node:buffer";
import pg from "pg";
import { openPostgres } from "../../kv/back_ends/postgres.ts";
import { loadKeyring } from "../../kv/keyring.ts";
import { keyId } from "../../kv/keys.ts";
import { Store } from "../../kv/store.ts";
import { primaryKeyOf, ref } from "../../kv/table.ts";
import { startPostgres } from "../postgres/server.js";
import { SECRETS } from "../support/driver.js";
import * as tables from "../support/resources.js";
import { SEEDING_DEADLINE_MS } from "./data_sets.js";
import { loadOf } from "./load.js";
import { ourCookies, rowsOf, seedOurs } from "./ours.js";
import { seedPeer } from "./peer.js";
import { createPopulation, sample, spares } from "./population.js";
import { validations } from "./requests.js";
import { startOurs, startPeer } from "./servers.js";
import { storeCalls } from "./store_calls.js";
import {
  compareValidations,
  comparison,
  CREDENTIALS,
  FILLING_SECONDS,
  peerLoad,
  validationLoad,
} from "./validation.js";

const ROWS_PER_INSERT = 5000;

/** Ours and the peer on one server, each with its own tables. The peer always has 10,000 users. */
async function onOneServer(population, seed, measure) {
  await using postgres = await startPostgres({ shared_buffers: "2GB", max_wal_size: "8GB" });
  const env = { KV_URL: postgres.url };
  const peerPopulation = await createPopulation(10_000);
  await seedPeer(env, peerPopulation);
  const port = await openPostgres(postgres.url, SEEDING_DEADLINE_MS);
  await seed(port, postgres.url);
  const cookieOf = await ourCookies(port).finally(port.close);
  for (const statement of ["vacuum analyze", "checkpoint"]) await postgres.sql(statement);
  await using ours = await startOurs(env);
  await using peer = await startPeer(env);
  await measure(ours, peer, { env, population, cookieOf }, peerPopulation);
}

export async function againstPeerOnPostgres({ turns }) {
  const population = await createPopulation(10_000);
  await onOneServer(population, (port) => seedOurs(port, population), async (ours, peer, data) => {
    await compareValidations(comparison("On Postgres", turns), ours, peer, data);
    await storeCalls("Postgres", data);
  });
}

export async function aMillionOnPostgres({ turns }) {
  const population = await createPopulation(1_000_000);
  await onOneServer(population, (port, url) => seedInBulk(port, url, population), async (ours, peer, data, theirs) => {
    const compare = comparison("A million users on Postgres", turns);
    const withPeer = (name, load) => compare(name, load, peerLoad(peer, theirs));
    const [name, count] = ["session, bearer", population.size];
    await withPeer("2,000 credentials", await validationLoad(ours, data, name));
    const zipf = await validationLoad(ours, data, name, { count, zipf: true });
    await zipf(FILLING_SECONDS);
    await withPeer("all, by a Zipf law", zipf);
    await withPeer("all, cold", loadOf(ours, sample(population, count).map(validations()[name])));
  });
}

/**
 * The people whom the run changes get all their rows. The others get the user, membership and session that validation
 * reads, with no index entries: with all rows, a million people are 35 million keys.
 */
async function seedInBulk(port, url, population) {
  const changed = [...sample(population, CREDENTIALS), ...spares(population)];
  await seedOurs(port, { ...population, people: changed });
  const numbers = new Set(changed.map(({ number }) => number));
  const people = Iterator.from(population.people).filter(({ number }) => !numbers.has(number));
  const keyring = await loadKeyring(new Store(port), SECRETS.BETTER_AUTH_SECRET);
  const rows = rowsOf({ ...population, organizations: [], people }, keyring)
    .filter(([table, { kind }]) => table === tables.users || table === tables.members || kind === "browser");

  const client = new pg.Client(url);
  await client.connect();
  for (let batch, sent; true;) {
    batch = Array.from({ length: ROWS_PER_INSERT }, () => rows.next().value).filter(Boolean);
    await sent;
    if (batch.length === 0) break;
    sent = client.query(
      "insert into nno_iam_entries select key, value, gen_random_uuid() from unnest($1::bytea[], $2::bytea[]) given (key, value)",
      [
        batch.map(([table, row]) => Buffer.from(keyId(ref(table, ...primaryKeyOf(table, row)).key))),
        batch.map(([, row]) => Buffer.from(JSON.stringify(row))),
      ],
    );
  }
  await client.end();
}
