import { isUtf8 } from "node:buffer";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { StoreMismatchError } from "../../kv/errors.ts";
import { exemptFromProxy } from "./loopback.ts";
import type { Runtime } from "./runtime.ts";

export const deno: Runtime = {
  name: "Deno",
  storeFileName: "iam.sqlite3",
  caVariable: "DENO_CERT",

  obstacleToServing() {
    if (!("openKv" in Deno && "cron" in Deno)) {
      return "Deno KV and cron are off: run this with --unstable-kv --unstable-cron, or beside its deno.json.";
    }
    const skipped = skippedEnvFile();
    return skipped && `The env file ${skipped} is not UTF-8, so none of its settings were read: save it as UTF-8.`;
  },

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

/** Deno only warns of such a file, and the server would start as a local install. */
function skippedEnvFile(): string | undefined {
  try {
    const files = [...Deno.readTextFileSync("/proc/self/cmdline").matchAll(/\0--env(?:-file)?(?:=([^\0]+))?(?=\0)/g)];
    return files.map(([, path = ".env"]) => path).find((path) => !isUtf8(Deno.readFileSync(path)));
  } catch {
    // Deno's own flags can be seen only on Linux, and with all permissions.
    return undefined;
  }
}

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
