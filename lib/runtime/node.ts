import { once } from "node:events";
import process from "node:process";
import { StoreMismatchError } from "../../kv/errors.ts";
import { exemptFromProxy, isLoopback } from "./loopback.ts";
import type { Runtime } from "./runtime.ts";

const MINUTE_MS = 60_000;
const CLOSE_IDLE_EVERY_MS = 25;

const SERVER_OPTIONS = {
  // Node's five seconds are less than a proxy keeps a connection, which then reuses a closing one and answers 502.
  keepAliveTimeout: 15 * MINUTE_MS,
  // The cookies of a shared domain can pass Node's 16 KiB.
  maxHeaderSize: 128 * 1024,
};

export const node: Runtime = {
  name: "Node",
  storeFileName: "iam.node.sqlite3",
  caVariable: "NODE_EXTRA_CA_CERTS",

  obstacleToServing: () => undefined,

  openStoreFile: async (path) => (await import("../../kv/back_ends/sqlite.ts")).openSqlite(path),

  openKvConnect: () =>
    Promise.reject(
      new StoreMismatchError(
        "Only Deno can open Deno KV, and this is Node. To move the store, run `nno-iam export FILE` on Deno with " +
          "these settings, then `nno-iam import FILE` here with a postgres:// KV_URL, or with a new DATA_DIR in its place",
      ),
    ),

  async listen(address, handler) {
    const { getRequestListener } = await import("@hono/node-server");
    const listener = getRequestListener(
      (request, { incoming }) => handler(request, { remoteAddr: { hostname: incoming.socket.remoteAddress ?? "" } }),
      { hostname: "localhost", overrideGlobalObjects: false },
    );
    const server = process.getBuiltinModule("node:http").createServer(SERVER_OPTIONS, listener);
    await once(server.listen(address?.port, address?.hostname), "listening");
    return async () => {
      // `close` ends only the connections that are idle at that moment.
      const timer = setInterval(() => server.closeIdleConnections(), CLOSE_IDLE_EVERY_MS);
      await once(server.close(), "close").finally(() => clearInterval(timer));
    };
  },

  everyMinute(_name, job) {
    const wait = (): unknown =>
      setTimeout(() => job().catch(console.error).then(wait), MINUTE_MS - Date.now() % MINUTE_MS);
    wait();
  },

  prepareNetwork(addresses) {
    // Node's list of exemptions takes no ranges.
    const named = addresses.map((text) => URL.parse(text)).filter((url) => url && isLoopback(url));
    exemptFromProxy(["localhost", "127.0.0.1", "[::1]", "0.0.0.0", ...named.map((url) => url!.hostname)]);
    const [http, tls] = [process.getBuiltinModule("node:http"), process.getBuiltinModule("node:tls")];
    tls.setDefaultCACertificates([...tls.getCACertificates("default"), ...tls.getCACertificates("system")]);
    http.setGlobalProxyFromEnv({ ...proxyVariables(), NO_PROXY: process.env.NO_PROXY });
  },
};

/** Deno and curl take `ALL_PROXY`, and a proxy without a scheme. Node does neither by itself. */
function proxyVariables(): Record<string, string | undefined> {
  const given = (name: string): string | undefined => process.env[name] || process.env[name.toLowerCase()];
  return Object.fromEntries(["HTTP_PROXY", "HTTPS_PROXY"].map((name) => {
    const proxy = (given(name) || given("ALL_PROXY"))?.trim();
    return [name, proxy && !proxy.includes("://") ? `http://${proxy}` : proxy];
  }));
}
