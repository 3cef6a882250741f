import type { Store } from "../store.ts";
import type { Ref } from "../table.ts";

/** The result of `read` if none of the rows was written while it ran, else null. */
export async function whileUnchanged<T>({ port }: Store, rows: Ref[], read: () => Promise<T>): Promise<T | null> {
  const versions = async (): Promise<string> =>
    (await port.getMany(rows.map(({ key }) => key))).map(({ version }) => version).join();
  const before = await versions();
  const result = await read();
  return before === await versions() ? result : null;
}
