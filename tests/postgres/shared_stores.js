/** Postgres as one of the `SHARED_STORES` in tests/faults/stores.js. */
import { startRelay } from "./relay.js";
import { postgresUrl, startPgBouncer, startPostgres, startStandby } from "./server.js";
import { openPostgres } from "../../kv/back_ends/postgres.ts";

/**
 * A primary and its synchronous standby for the fault run, each behind a relay, with the controls of `startKvConnect`.
 * The URL names both, and stays the same through every failover.
 */
export async function startReplicatedPostgres() {
  let primary = await startPostgres({ wal_retrieve_retry_interval: "50ms", wal_keep_size: "256MB" });
  let standby = await startStandby(primary);
  const relays = await Promise.all([primary, standby].map(startRelay));
  const relayOf = (server) => relays.find(({ target }) => target === server);
  const url = `${postgresUrl(...relays)}?sslmode=disable`;
  const ports = portsOn(url);

  return {
    primary: () => primary,
    standby: () => standby,
    envFor: (client) => ({ KV_URL: `${url}&application_name=${client}` }),
    openPort: ports.open,
    dropNextAcknowledgement: (matches) => relayOf(primary).dropNextAcknowledgement(matches),
    holdNextCommit: () => relayOf(primary).holdNextCommit(),
    beginOutage: (kind) => relays.forEach((relay) => relay.beginOutage(kind)),
    endOutage: () => relays.forEach((relay) => relay.endOutage()),
    set delayMs(ms) {
      for (const relay of relays) relay.delayMs = ms;
    },

    /** For when the primary is dead. Its data is thrown away, and a new standby takes its address. */
    async promoteStandby() {
      const [former, relay] = [primary, relayOf(primary)];
      await standby.promote();
      primary = standby;
      await former.close();
      relay.target = standby = await startStandby(primary);
    },

    close: () => Promise.all([ports, ...relays, primary, standby].map((each) => each.close())),
  };
}

export async function startPooledPostgres() {
  const server = await startPostgres();
  const bouncer = await startPgBouncer(server);
  const ports = portsOn(bouncer.url);
  return {
    envFor: () => ({ KV_URL: bouncer.url }),
    openPort: ports.open,
    close: () => Promise.all([ports, bouncer, server].map((each) => each.close())),
  };
}

function portsOn(url) {
  let port;
  return { open: async (deadlineMs) => port ??= await openPostgres(url, deadlineMs), close: () => port?.close() };
}
