import { Buffer } from "node:buffer";

const FRAME_HEADER_BYTES = 9;
const FIRST_WRITE_BYTES = 1024;

/** An empty HTTP/2 frame of a type that does not exist, which a client ignores (RFC 9113 section 4.1). */
const IGNORED_FRAME = Uint8Array.of(0, 0, 0, 0xfa, 0, 0, 0, 0, 0);

/**
 * Deno's KV client sends a call's first KiB, and the rest only when that is acknowledged. Linux puts that off for 40 ms,
 * unless it has something to send. This relay, before an HTTP/2 server, gives it something while `isPrompt()` says so.
 */
export function startPromptRelay(serverPort, isPrompt) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  (async () => {
    for await (const near of listener) relay(near).catch(() => {});
  })().catch(() => {});

  async function relay(client) {
    using near = client;
    using far = await Deno.connect({ hostname: "127.0.0.1", port: serverPort });
    const [toClient, toServer] = [near, far].map((socket) => (socket.setNoDelay(), socket.writable.getWriter()));
    let greeted = false;

    async function up() {
      for await (const chunk of near.readable) {
        if (greeted && chunk.length >= FIRST_WRITE_BYTES && isPrompt()) await toClient.write(IGNORED_FRAME);
        await toServer.write(chunk);
      }
    }

    /** In whole frames, so that ours falls between two. */
    async function down() {
      let unsent = Buffer.alloc(0);
      for await (const chunk of far.readable) {
        unsent = Buffer.concat([unsent, chunk]);
        const end = endOfWholeFrames(unsent);
        if (end === 0) continue;
        await toClient.write(unsent.subarray(0, end));
        [unsent, greeted] = [unsent.subarray(end), true];
      }
    }

    await Promise.race([up(), down()]);
  }

  return { url: `http://127.0.0.1:${listener.addr.port}`, close: () => listener.close() };
}

function endOfWholeFrames(bytes) {
  let end = 0;
  while (end + FRAME_HEADER_BYTES <= bytes.length) {
    const next = end + FRAME_HEADER_BYTES + bytes.readUIntBE(end, 3);
    if (next > bytes.length) break;
    end = next;
  }
  return end;
}
