import { openTestPort } from "../support/test_store.js";

/** A port whose writes since `mark()` can be undone, so that every try meets the same store. */
export async function openRewindableKv() {
  const real = await openTestPort();
  const earlier = new Map();
  return {
    ...real,
    /** For writes that are not to be undone. */
    real,
    /** The tables and indexes that were written. A test may clear it. */
    written: new Set(),

    async commit(checks, mutations) {
      for (const { key, logged } of mutations) {
        const [{ value }] = await real.getMany([key]);
        if (!earlier.has(key.join("\n"))) earlier.set(key.join("\n"), { key, value, logged });
        this.written.add(key[0]);
      }
      return await real.commit(checks, mutations);
    },

    mark: () => earlier.clear(),

    async rewind() {
      if (earlier.size > 0) await real.commit([], [...earlier.values()]);
      earlier.clear();
    },
  };
}
