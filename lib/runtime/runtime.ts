/** This folder and kv/back_ends/ alone know which runtime they are on. The rest uses web APIs and `node:` modules. */
import type { KvPort } from "../../kv/port.ts";
import { deno } from "./deno.ts";
import { node } from "./node.ts";

export interface Connection {
  remoteAddr: { hostname: string };
}

export type Handler = (request: Request, connection: Connection) => Response | Promise<Response>;

export interface Runtime {
  name: string;
  /** Each runtime's embedded store has a layout of its own, and so a file name of its own. */
  storeFileName: string;
  /** The variable in which the runtime takes a file of further CAs. */
  caVariable: string;
  /** What keeps a server from running in this process, in a sentence. */
  obstacleToServing(): string | undefined;
  openStoreFile(path: string): Promise<KvPort>;
  /** Without an address, the database that Deno Deploy has assigned to the app. */
  openKvConnect(url: string | undefined): Promise<KvPort>;
  /** Without an address, the host's choice. The result stops listening, and waits for the requests under way. */
  listen(address: { hostname: string; port: number } | undefined, handler: Handler): Promise<() => Promise<void>>;
  /** A run is skipped while the one before is under way. */
  everyMinute(name: string, job: () => Promise<void>): void;
  /**
   * Call it before the first outbound request, with the addresses that may be called. Requests then trust the system's
   * CAs too, and follow `HTTP_PROXY` and `HTTPS_PROXY`, except to loopback.
   */
  prepareNetwork(addresses: readonly string[]): void;
}

export const runtime: Runtime = "Deno" in globalThis ? deno : node;
export const otherRuntime: Runtime = runtime === deno ? node : deno;
