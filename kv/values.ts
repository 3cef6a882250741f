// Values are JSON as bytes: objects that a newer Deno serializes are unreadable on older runtimes and other back ends.
import { Buffer } from "node:buffer";

const decoder = new TextDecoder();

/** Small buffers are cut from a pool. `TextEncoder` allocates for each, which takes several times as long. */
export function encodeValue(value: unknown): Uint8Array {
  return plainBytes(Buffer.from(JSON.stringify(value)));
}

export function decodeValue(bytes: Uint8Array | null): unknown {
  return bytes && JSON.parse(decoder.decode(bytes));
}

/** The same memory, without the methods that `Buffer` overrides. */
export function plainBytes({ buffer, byteOffset, length }: Buffer): Uint8Array {
  return new Uint8Array(buffer, byteOffset, length);
}
