import type { LogEntry, Mutation } from "../port.ts";
import { decodeValue, encodeValue } from "../values.ts";

/** What a commit adds to the change log, as bytes. Null if it has no logged key. */
export function encodeLogEntry(mutations: readonly Mutation[]): Uint8Array | null {
  const keys = mutations.filter(({ logged }) => logged).map(({ key }) => key);
  return keys.length > 0 ? encodeValue({ id: crypto.randomUUID(), keys }) : null;
}

export function decodeLogEntry(position: string, bytes: Uint8Array): LogEntry {
  return { position, ...decodeValue(bytes) as Omit<LogEntry, "position"> };
}
