// Just enough of KV Connect's protobuf messages (datapath.proto in denoland/denokv) to say what a request touches.
const VARINT = 0;
const LENGTH_DELIMITED = 2;
const DELETE = 2;
const STRING_PART = 2;

/** A `SnapshotRead` as `{ keys, ranges }`: the single keys that it gets, and the ranges that it lists. */
export function describeRead(bytes) {
  const keys = [];
  const ranges = [];
  for (const range of fieldsOf(bytes)[1] ?? []) {
    const { 1: [start] = [], 2: [end] = [], 3: [limit] = [] } = fieldsOf(range);
    // A get is sent as the range from its key to that key and a zero byte.
    if (limit === 1 && end.length === start.length + 1 && end.at(-1) === 0) keys.push(decodeKey(start));
    else ranges.push({ start: decodeKey(start), end: decodeKey(end), limit });
  }
  return { keys, ranges };
}

/** An `AtomicWrite` as the keys that it checks, sets and deletes. */
export function describeWrite(bytes) {
  const { 1: checks = [], 2: mutations = [] } = fieldsOf(bytes);
  const keyOf = (fields) => decodeKey(fields[1][0]);
  const changes = mutations.map(fieldsOf);
  return {
    checks: checks.map(fieldsOf).map(keyOf),
    sets: changes.filter((fields) => fields[3]?.[0] !== DELETE).map(keyOf),
    deletes: changes.filter((fields) => fields[3]?.[0] === DELETE).map(keyOf),
  };
}

/** Whether an `AtomicWriteOutput` reports success. */
export function wasApplied(bytes) {
  return fieldsOf(bytes)[1]?.[0] === 1;
}

/** The values of a message by field number. */
function fieldsOf(bytes) {
  const fields = {};
  let at = 0;
  const varint = () => {
    let value = 0;
    for (let scale = 1;; scale *= 128) {
      const byte = bytes[at++];
      value += (byte & 127) * scale;
      if (!(byte & 128)) return value;
    }
  };
  while (at < bytes.length) {
    const tag = varint();
    const type = tag & 7;
    if (type !== VARINT && type !== LENGTH_DELIMITED) throw new TypeError(`Unexpected wire type ${type}`);
    const number = varint();
    (fields[tag >> 3] ??= []).push(type === VARINT ? number : bytes.subarray(at, at += number));
  }
  return fields;
}

/** The service's keys are strings of printable ASCII, each sent between a type byte and a zero. */
function decodeKey(bytes) {
  const parts = new TextDecoder().decode(bytes).split("\0");
  return parts.filter((part) => part.charCodeAt(0) === STRING_PART).map((part) => part.slice(1));
}
