import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { localServer } from "./local_server.js";
import { temporaryFolder } from "./process.js";

/** A proxy that notes where it was asked to go, and goes nowhere. */
export function startForwardProxy() {
  const asked = [];
  const server = localServer((request) => (asked.push(request.url), new Response(null, { status: 502 })));
  const env = { HTTP_PROXY: server.url, HTTPS_PROXY: server.url, NO_PROXY: "intranet.example" };
  return { url: server.url, asked, env, [Symbol.asyncDispose]: server.close };
}

/** A CA that nobody knows, in `file`, with a certificate for 127.0.0.1. */
export function makeCompanyCa() {
  const folder = temporaryFolder();
  const certify = (name, ...options) => {
    const request = `req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=${name}`;
    const args = [...`${request} -keyout ${name}.key -out ${name}.pem`.split(" "), ...options];
    execFileSync("openssl", args, { cwd: folder.path, stdio: "pipe" });
  };
  certify("ca");
  const extensions = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"];
  certify("server", "-CA", "ca.pem", "-CAkey", "ca.key", ...extensions);
  const [cert, key] = ["server.pem", "server.key"].map((name) => Deno.readTextFileSync(join(folder.path, name)));

  return {
    ...folder,
    file: join(folder.path, "ca.pem"),

    /** Ends TLS before a local server, as a reverse proxy does. */
    inFrontOf({ url }, alpnProtocols = ["http/1.1"]) {
      const listener = Deno.listenTls({ hostname: "127.0.0.1", port: 0, cert, key, alpnProtocols });
      (async () => {
        for await (const outer of listener) {
          const inner = await Deno.connect({ hostname: "127.0.0.1", port: Number(new URL(url).port) });
          Promise.allSettled([outer.readable.pipeTo(inner.writable), inner.readable.pipeTo(outer.writable)]);
        }
      })().catch(() => {});
      return { url: `https://127.0.0.1:${listener.addr.port}`, [Symbol.dispose]: () => listener.close() };
    },
  };
}
