import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** The last of a batch's steps, as the driver writes an array. */
const COMMIT = /"end"\}/;
const APPLIED = /\{[tf,]*t[tf,]*\}/;
const APPLICATION_NAME = /application_name\0([^\0]*)/;

/**
 * A TCP relay on loopback in front of `target`, which may be replaced. It breaks connections with the same controls as
 * `startKvConnect`. A commit's `client` is its application_name. It cannot see into TLS.
 */
export async function startRelay(target) {
  const sockets = new Set();
  let outage = null;
  let takesCommit = null;
  let dropsAcknowledgement = null;

  const listener = createServer({ noDelay: true }, serve).listen(0, "127.0.0.1");
  await once(listener, "listening");

  const relay = {
    target,
    port: listener.address().port,
    /** Added to every round trip. */
    delayMs: 0,
    roundTrips: 0,

    /** Cuts the connection in place of the answer to the next commit that applies and `matches`. */
    dropNextAcknowledgement(matches = () => true) {
      dropsAcknowledgement = matches;
    },

    /** Cuts off the client of the next commit before the server has it. Resolves to a function that delivers it late. */
    holdNextCommit: () => new Promise((resolve) => takesCommit = resolve),

    /** "errors" cuts every connection. "silence" holds what is sent, and delivers it when the outage ends. */
    beginOutage(kind = "errors") {
      relay.endOutage();
      outage = { kind, ...Promise.withResolvers() };
      if (kind === "errors") sockets.forEach((socket) => socket.destroy());
    },

    endOutage() {
      outage?.resolve();
      outage = null;
    },

    async close() {
      relay.beginOutage("errors");
      await once(listener.close(), "close");
    },

    [Symbol.asyncDispose]: () => relay.close(),
  };

  function serve(near) {
    if (outage?.kind === "errors") return near.destroy();
    const far = connect({ host: "127.0.0.1", port: relay.target.port, noDelay: true });
    let client, committing, asked, held;
    let queue = Promise.resolve();
    const inOrder = (step) =>
      queue = queue.then(async () => {
        while (outage?.kind === "silence") await outage.promise;
        await step();
      });

    for (const [socket, other] of [[near, far], [far, near]]) {
      sockets.add(socket);
      socket.on("error", () => {});
      socket.on("close", () => {
        sockets.delete(socket);
        inOrder(() => held || other.end());
      });
    }

    near.on("data", (chunk) => {
      const text = chunk.toString("latin1");
      client ??= APPLICATION_NAME.exec(text)?.[1];
      committing ||= COMMIT.test(text);
      if (committing && takesCommit && !held) {
        held = [];
        takesCommit(async () => {
          held.forEach((part) => far.write(part));
          await once(far, "data");
          far.destroy();
        });
        takesCommit = null;
        // The rest of the message may still be on its way.
        near.end();
      }
      if (held) return held.push(chunk);
      inOrder(async () => {
        if (!asked && relay.delayMs > 0) await sleep(relay.delayMs);
        asked = true;
        far.write(chunk);
      });
    });

    far.on("data", (chunk) =>
      inOrder(() => {
        if (held) return;
        if (asked) relay.roundTrips++;
        const applied = committing && APPLIED.test(chunk.toString("latin1"));
        asked = committing = false;
        if (!applied || !dropsAcknowledgement?.({ client })) return near.write(chunk);
        dropsAcknowledgement = null;
        near.destroy();
      }));
  }

  return relay;
}
