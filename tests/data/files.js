import { SECRETS } from "../support/driver.js";
import { openTestPort } from "../support/test_store.js";
import { Store } from "../../kv/store.ts";
import { exportStore } from "../../lib/backup/export.ts";
import { importStore } from "../../lib/backup/import.ts";

const secrets = [SECRETS.BETTER_AUTH_SECRET];

export async function exportText(store) {
  return (await Array.fromAsync(exportStore(store, { secrets }))).join("");
}

/** Takes text or bytes, and hands them over in small pieces that cut through lines and characters. */
export function importText(store, content, options) {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  async function* source() {
    for (let at = 0; at < bytes.length; at += 1001) yield bytes.subarray(at, at + 1001);
  }
  return importStore(store, source, { secrets, ...options });
}

export async function emptyStore() {
  const store = new Store(await openTestPort());
  return Object.assign(store, { [Symbol.dispose]: () => store.close() });
}

/** Every key but the commit ids, with its value. */
export async function contentsOf({ port }) {
  const contents = {};
  for (let start = [""];;) {
    const page = await port.list({ start, end: ["\x7f"], limit: 500 });
    if (page.length === 0) return contents;
    for (const { key, value } of page) {
      if (key[0] !== "commit") contents[key.join("/")] = new TextDecoder().decode(value);
    }
    start = [...page.at(-1).key, ""];
  }
}
