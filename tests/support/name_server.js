import { Buffer } from "node:buffer";
import { createSocket } from "node:dgram";
import { once } from "node:events";

const TYPES = { 1: "A", 16: "TXT" };
const NO_SUCH_NAME = 3;

/**
 * A name server on loopback, whose `address` is for `DNS_SERVERS`. `records` maps a name to `{ A, TXT }`: lists of IPv4
 * addresses, and of texts or their pieces. A function gives that afresh for each query.
 */
export async function startNameServer() {
  const records = new Map();
  const socket = createSocket("udp4");
  socket.on("message", (query, { port, address }) => socket.send(answer(query, records), port, address));
  await once(socket.bind(0, "127.0.0.1"), "listening");
  const close = () => new Promise((resolve) => socket.close(resolve));
  return { records, address: `127.0.0.1:${socket.address().port}`, close, [Symbol.asyncDispose]: close };
}

function answer(query, records) {
  const labels = [];
  let at = 12;
  for (; query[at]; at += query[at] + 1) labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
  const type = query.readUInt16BE(at + 1);
  const entry = records.get(labels.join(".").toLowerCase());
  const values = TYPES[type] && (typeof entry === "function" ? entry() : entry)?.[TYPES[type]] || [];
  const answers = values.map((value) => {
    const data = TYPES[type] === "A"
      ? value.split(".").map(Number)
      : [value].flat().flatMap((piece) => [piece.length, ...Buffer.from(piece)]);
    return Buffer.from([0xc0, 12, 0, type, 0, 1, 0, 0, 0, 0, data.length >> 8, data.length & 255, ...data]);
  });
  const code = entry ? 0 : NO_SUCH_NAME;
  const header = Buffer.from([query[0], query[1], 0x85, 0x80 | code, 0, 1, 0, answers.length, 0, 0, 0, 0]);
  return Buffer.concat([header, query.subarray(12, at + 5), ...answers]);
}
