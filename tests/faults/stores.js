import { join } from "node:path";
import { startKvConnect } from "../support/kv_connect.js";
import { NODE_BIN, temporaryFolder } from "../support/process.js";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { openSqlite } from "../../kv/back_ends/sqlite.ts";

/**
 * The stores that processes can share. Each gives `envFor(slot)`, `openPort(deadlineMs)` and `close()`, which also
 * closes its ports. One with `beginOutage` can be made to fail, as `startKvConnect` describes.
 */
export const SHARED_STORES = {
  "kv-connect": () => startKvConnect({ record: false }),

  file() {
    const folder = temporaryFolder();
    const [open, name] = NODE_BIN ? [openSqlite, "iam.node.sqlite3"] : [openDenoKv, "iam.sqlite3"];
    let port;
    return {
      envFor: () => ({ DATA_DIR: folder.path }),
      openPort: async (deadlineMs) => port ??= await open(join(folder.path, name), deadlineMs),
      close() {
        port?.close();
        folder[Symbol.dispose]();
      },
    };
  },

  postgres: async () => (await import("../postgres/shared_stores.js")).startReplicatedPostgres(),

  pgbouncer: async () => (await import("../postgres/shared_stores.js")).startPooledPostgres(),
};
