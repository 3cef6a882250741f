import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { StoreMismatchError } from "../../kv/errors.ts";
import { exemptFromProxy } from "./loopback.ts";
import type { Runtime } from "./runtime.ts";

export const deno: Runtime = {
  name: "Deno",
  storeFileName: "iam.sqlite3",
  caVariable: "DENO_CERT",

  obstacleToServing: () =>
    "openKv" in Deno && "cron" in Deno
      ? undefined
      : "Deno KV and cron are off: run this with --unstable-kv --unstable-cron, or beside its deno.json.",

  openStoreFile: (path) => openDenoKv(path),

  async openKvConnect(url) {
    if (!url) requireAssignedDatabase();
    return await openDenoKv(url);
  },

  listen(address, handler) {
    const server = Deno.serve({ ...address, onListen(): void {} }, handler);
    return Promise.resolve(() => server.shutdown());
  },

  everyMinute: (name, job) => void Deno.cron(name, "* * * * *", job),

  prepareNetwork() {
    exemptFromProxy(["localhost", "127.0.0.0/8", "::1", "0.0.0.0"]);
    if (!Deno.env.get("DENO_TLS_CA_STORE")) trustSystemCas();
  },
};

/** Without one, Deno falls back to a store of each instance's own. Deno 2.5 has no switch against that. */
function requireAssignedDatabase(): void {
  const [prefix = "", path] = [Deno.env.get("DENO_KV_PATH_PREFIX"), Deno.env.get("DENO_KV_DEFAULT_PATH")];
  if (path && /^https?:\/\//.test(prefix + path)) return;
  throw new StoreMismatchError("On Deno Deploy, no KV database is attached to this app: assign one, or set KV_URL");
}

function trustSystemCas(): void {
  Deno.env.set("DENO_TLS_CA_STORE", "mozilla,system");
  try {
    Deno.createHttpClient({}).close();
  } catch {
    // A system store that cannot be read, such as a stale SSL_CERT_FILE, would fail every request.
    Deno.env.delete("DENO_TLS_CA_STORE");
  }
}
