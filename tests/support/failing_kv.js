import { openTestPort } from "./test_store.js";
import { StoreUnavailableError } from "../../kv/errors.ts";

/** An in-memory Deno KV port. A call throws as in an outage when `fails(name, ...arguments)` says so. */
export async function openFailingKv() {
  const real = await openTestPort();
  const port = { ...real, fails: () => false, [Symbol.dispose]: real.close };
  for (const name of ["getMany", "list", "commit", "readLog"]) {
    port[name] = (...given) =>
      port.fails(name, ...given) ? Promise.reject(new StoreUnavailableError("Outage")) : real[name](...given);
  }
  return port;
}

/** Holds the port's next commit to a table until a second one comes, so that both have read the same rows. */
export function collideAt(port, table) {
  const { commit } = port;
  const second = Promise.withResolvers();
  let arrived = 0;
  port.commit = async (checks, mutations) => {
    if (mutations.some(({ key }) => key[0] === table)) await (++arrived === 1 ? second.promise : second.resolve());
    return await commit(checks, mutations);
  };
}
