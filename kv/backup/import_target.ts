/** A store that is being filled. Its format is an import's mark until the end, so that nothing serves it meanwhile. */
import { storedKeyBytes } from "../commit_size.ts";
import { type ImportMark, isImportMark } from "../format.ts";
import { keyId } from "../keys.ts";
import { meta } from "../meta.ts";
import type { Entry, KvPort, Mutation } from "../port.ts";
import { keySpacesOf, ref, type Table } from "../table.ts";
import { decodeValue, encodeValue } from "../values.ts";
import { BackupError } from "./errors.ts";
import { keySpaces, pagesOf } from "./scan.ts";

const FORMAT_KEY = ref(meta, "format").key;

// A commit may hold 1,000 mutations, 80 KiB of keys and 800 KiB in all; the rest is room for encoding.
const COMMIT_BUDGET = { mutations: 900, keyBytes: 60_000, valueBytes: 600_000 };

export class ImportTarget {
  #port: KvPort;
  #mark: Entry;

  private constructor(port: KvPort, mark: Entry) {
    this.#port = port;
    this.#mark = mark;
  }

  /**
   * Marks the store, and clears what an unfinished import or, with `replaceUnused`, an idle server has left in it.
   * `ofUnusedStore` are the tables that a server can write though nobody has signed up.
   */
  static async claim(port: KvPort, ofUnusedStore: readonly Table[], replaceUnused: boolean): Promise<ImportTarget> {
    const [format] = await port.getMany([FORMAT_KEY]);
    if (!isImportMark(formatIn(format))) await requireEmpty(port, keySpacesOf(ofUnusedStore), replaceUnused);

    const mine: ImportMark = { importing: crypto.randomUUID() };
    await port.commit([format], [formatMutation(mine)]);
    const [mark] = await port.getMany([FORMAT_KEY]);
    if ((formatIn(mark) as ImportMark | undefined)?.importing !== mine.importing) throw takenOver();

    const target = new ImportTarget(port, mark);
    for await (const space of keySpaces(port)) {
      for await (const page of pagesOf(port, space)) {
        const others = page.filter(({ key }) => keyId(key) !== keyId(FORMAT_KEY));
        await target.write(others.map(({ key }) => ({ key, value: null })));
      }
    }
    return target;
  }

  /** Commits in as many parts as it takes, each only while the mark is this import's. */
  async write(mutations: readonly Mutation[]): Promise<void> {
    for (const part of withinBudget(mutations)) {
      if (!await this.#port.commit([this.#mark], part)) throw takenOver();
    }
  }

  /** Lets servers use the store. */
  async release(format: number): Promise<void> {
    // A resent commit reports failure though it applied, so the outcome is read back.
    await this.#port.commit([this.#mark], [formatMutation(format)]);
    if (isImportMark(formatIn((await this.#port.getMany([FORMAT_KEY]))[0]))) throw takenOver();
  }
}

async function requireEmpty(port: KvPort, unusedSpaces: Set<string>, replaceUnused: boolean): Promise<void> {
  let empty = true;
  for await (const space of keySpaces(port)) {
    empty = false;
    if (unusedSpaces.has(space)) continue;
    throw new BackupError(`The store is not empty (it has "${space}" keys): import into a new DATA_DIR or database`);
  }
  if (empty || replaceUnused) return;
  throw new BackupError(
    "The store is not empty: a server has been started on it, though it has no users. " +
      "Stop every server that uses it, then import again with --replace-unused",
  );
}

function* withinBudget(mutations: readonly Mutation[]): Generator<Mutation[]> {
  let [part, keyBytes, valueBytes]: [Mutation[], number, number] = [[], 0, 0];
  for (const mutation of mutations) {
    part.push(mutation);
    keyBytes += storedKeyBytes(mutation.key);
    valueBytes += mutation.value?.length ?? 0;
    const full = part.length === COMMIT_BUDGET.mutations || keyBytes > COMMIT_BUDGET.keyBytes ||
      valueBytes > COMMIT_BUDGET.valueBytes;
    if (!full) continue;
    yield part;
    [part, keyBytes, valueBytes] = [[], 0, 0];
  }
  if (part.length > 0) yield part;
}

function formatIn({ value }: Entry): unknown {
  return (decodeValue(value) as { value: unknown } | null)?.value;
}

function formatMutation(value: number | ImportMark): Mutation {
  return { key: FORMAT_KEY, value: encodeValue({ name: "format", value }) };
}

function takenOver(): BackupError {
  return new BackupError("Another import or a server has started on this store, so this import has stopped");
}
