import { after, before } from "node:test";
import { describePort } from "../kv/port_suite.js";
import { startPgBouncer, startPostgres, withNewSchema } from "./server.js";
import { openPostgres } from "../../kv/back_ends/postgres.ts";

let server, strictServer, bouncer;

before(async () => {
  server = await startPostgres({ fsync: "off" });
  strictServer = await startPostgres({ fsync: "off", default_transaction_isolation: "serializable" });
  bouncer = await startPgBouncer(server);
});

after(() => Promise.all([bouncer, server, strictServer].map((each) => each?.close())));

function describeOn(name, target) {
  describePort(name, () => {
    const url = withNewSchema(target().url);
    let port;
    return { openPort: async () => port = await openPostgres(url), clearExpired: () => port.clearExpired() };
  }, { sweeps: true });
}

describeOn("Postgres", () => server);
describeOn("Postgres through PgBouncer", () => bouncer);
describeOn("Postgres whose transactions are serializable", () => strictServer);
