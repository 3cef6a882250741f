// Values are JSON as bytes: objects that a newer Deno serializes are unreadable on older runtimes and other back ends.
const encoder = new TextEncoder();
const decoder = new TextDecoder();

export function encodeValue(value: unknown): Uint8Array {
  return encoder.encode(JSON.stringify(value));
}

export function decodeValue(bytes: Uint8Array | null): unknown {
  return bytes && JSON.parse(decoder.decode(bytes));
}
