/** An HTTP server on a free loopback port. */
export function localServer(handler) {
  const abort = new AbortController();
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, signal: abort.signal, onListen() {} }, handler);
  return {
    url: `http://127.0.0.1:${server.addr.port}`,
    port: server.addr.port,
    async close() {
      abort.abort();
      await server.finished;
    },
  };
}

/** Below the ports that the system hands out by itself, to connections and to servers on port 0. */
const FIRST_PORT = 20_000;
const PORTS = 5000;

const reservations = [];

/** A port that stays free until the caller binds it. Other test files keep off it, since this one holds its twin. */
export function freePort() {
  const listen = (port) => Deno.listen({ hostname: "127.0.0.1", port });
  while (true) {
    const port = FIRST_PORT + Math.floor(Math.random() * PORTS);
    try {
      reservations.push(listen(port + PORTS));
      listen(port).close();
      return port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}
