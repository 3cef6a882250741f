/**
 * Holds records and index entries against each other, in both directions. A page only raises a suspicion: it is
 * confirmed in one snapshot, and a repair commits only if that snapshot still holds.
 */
import { keyId, makeKey } from "../keys.ts";
import type { Entry, Key, KvPort } from "../port.ts";
import { ReadBatcher } from "../read_batcher.ts";
import { type Index, indexEntries, keySpacesOf, primaryKeyOf, type Row, standsAt, type Table } from "../table.ts";
import { decodeValue, encodeValue } from "../values.ts";
import type { Inspection } from "./findings.ts";
import { keySpaces, pagesOf } from "./scan.ts";

export async function checkStorage(port: KvPort, tables: readonly Table[], inspection: Inspection): Promise<void> {
  const known = keySpacesOf(tables);
  for await (const space of keySpaces(port)) {
    if (known.has(space)) continue;
    const message = `Keys under ${JSON.stringify(space)} belong to no table or index, and no export holds them`;
    inspection.report({ kind: "unknown-keys", message, repaired: false });
  }
  for (const table of tables) {
    for (const index of Object.values(table.indexes)) await checkEntries(port, index, inspection);
    await checkRecords(port, table, inspection);
  }
}

async function checkEntries(port: KvPort, index: Index, inspection: Inspection): Promise<void> {
  const batcher = new ReadBatcher(port);
  for await (const page of pagesOf(port, index.name)) {
    const records = await batcher.read(page.map((entry) => targetOf(index, entry)));
    for (const [i, entry] of page.entries()) {
      if (!belongsAt(index, entry.key, records[i])) await confirmStray(port, index, entry, inspection);
    }
  }
}

async function confirmStray(port: KvPort, index: Index, seen: Entry, { repair, report }: Inspection): Promise<void> {
  const [entry, record] = await port.getMany([seen.key, targetOf(index, seen)]);
  if (entry.version !== seen.version || belongsAt(index, entry.key, record)) return;
  // An unreadable record is reported by itself, and its entries are the best clue to what it held.
  if (record.value && !rowIn(index.table, record)) return;
  if (repair) await port.commit([entry, record], [{ key: entry.key, value: null, logged: index.logged }]);
  const repaired = repair && await hasChanged(port, entry);
  report({ kind: "stray-entry", message: `${nameOf(entry.key)} leads to no record that belongs there`, repaired });
}

async function checkRecords(port: KvPort, table: Table, inspection: Inspection): Promise<void> {
  const batcher = new ReadBatcher(port);
  for await (const page of pagesOf(port, table.name)) {
    const expected = page.flatMap((record) => {
      const row = rowIn(table, record);
      if (row) return indexEntries(table, row).map((entry) => ({ ...entry, recordKey: record.key }));
      const message = `${nameOf(record.key)} is not a JSON record with that key`;
      inspection.report({ kind: "unreadable-record", message, repaired: false });
      return [];
    });
    const entries = await batcher.read(expected.map(({ key }) => key));
    for (const [i, { index, recordKey }] of expected.entries()) {
      if (keyId(targetOf(index, entries[i])) === keyId(recordKey)) continue;
      await confirmMissing(port, index, entries[i], recordKey, inspection);
    }
    inspection.advance(page.length);
  }
}

async function confirmMissing(
  port: KvPort,
  index: Index,
  seen: Entry,
  recordKey: Key,
  { repair, report }: Inspection,
): Promise<void> {
  const [entry, record, holder] = await port.getMany([seen.key, recordKey, targetOf(index, seen)]);
  if (entry.version !== seen.version || !belongsAt(index, entry.key, record)) return;
  if (belongsAt(index, entry.key, holder)) {
    const message = `${nameOf(record.key)} and ${nameOf(holder.key)} both claim ${nameOf(entry.key)}`;
    return report({ kind: "duplicate", message, repaired: false });
  }
  if (repair) {
    const value = encodeValue(primaryKeyOf(index.table, rowIn(index.table, record)!));
    await port.commit([entry, record, holder], [{ key: entry.key, value, logged: index.logged }]);
  }
  const repaired = repair && await hasChanged(port, entry);
  report({ kind: "missing-entry", message: `${nameOf(record.key)} is missing from ${index.name}`, repaired });
}

/** A commit that was resent can report failure though it applied, so the outcome is read back. */
async function hasChanged(port: KvPort, { key, version }: Entry): Promise<boolean> {
  return (await port.getMany([key]))[0].version !== version;
}

/** The key of the record that an entry names. For an absent or malformed entry, a key that no record has. */
function targetOf({ table }: Index, entry: Entry): Key {
  const parts = parsed(entry);
  const wellFormed = Array.isArray(parts) && parts.length === table.primary.fields.length &&
    parts.every((part) => typeof part === "string");
  return makeKey(table.name, wellFormed ? parts : []);
}

function belongsAt(index: Index, key: Key, record: Entry): boolean {
  const row = rowIn(index.table, record);
  return !!row && standsAt(index, row, key);
}

/** Null unless the value is a row that belongs under its key, and whose index entries can be worked out. */
function rowIn(table: Table, record: Entry): Row | null {
  const row = parsed(record) as Row | null;
  try {
    if (!row || keyId(makeKey(table.name, primaryKeyOf(table, row))) !== keyId(record.key)) return null;
    indexEntries(table, row);
    return row;
  } catch {
    return null;
  }
}

function parsed({ value }: Entry): unknown {
  try {
    return decodeValue(value);
  } catch {
    return null;
  }
}

function nameOf(key: Key): string {
  return key.join("/");
}
