import { startKvConnect } from "../support/kv_connect.js";
import { temporaryFolder } from "../support/process.js";
import { describePort } from "./port_suite.js";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { openSqlite } from "../../kv/back_ends/sqlite.ts";

describePort("Deno KV in memory", async () => {
  // A store in memory cannot be opened twice.
  const port = await openDenoKv(":memory:");
  return { openPort: () => port };
});

describePort("Deno KV in a file", () => {
  const folder = temporaryFolder();
  return { openPort: () => openDenoKv(`${folder.path}/kv.sqlite`), close: () => folder[Symbol.dispose]() };
});

describePort("Deno KV through KV Connect", () => {
  const server = startKvConnect({ record: false });
  Deno.env.set("DENO_KV_ACCESS_TOKEN", server.env.DENO_KV_ACCESS_TOKEN);
  return { openPort: () => openDenoKv(server.url), close: () => server.close() };
});

describePort("SQLite", async () => {
  const folder = temporaryFolder();
  const openPort = () => openSqlite(`${folder.path}/kv.sqlite`);
  const sweeper = await openPort();
  return { openPort, clearExpired: sweeper.clearExpired, close: () => (sweeper.close(), folder[Symbol.dispose]()) };
}, { sweeps: true });
