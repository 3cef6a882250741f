/**
 * The client for every URL that a tenant chose. `fetch` cannot be held to the addresses that were checked, so a second
 * DNS answer could lead it into the private network; `node:https` can.
 */
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { Agent as HttpAgent, type IncomingMessage, request as httpRequest } from "node:http";
import { Agent as HttpsAgent, request as httpsRequest } from "node:https";
import { isIP, type LookupFunction } from "node:net";
import { createSecureContext, type SecureContext } from "node:tls";
import type { Settings } from "../settings/settings.ts";
import { SECOND } from "../support/time.ts";
import { mayReach } from "./address_rule.ts";
import { addressesOf } from "./dns.ts";

type OutboundSettings = Pick<Settings, "OUTBOUND_ALLOW" | "DNS_SERVERS">;

export interface OutboundLimits {
  /** For all of it: the name, the connection and the answer's last byte. */
  timeoutMs?: number;
  maxBytes?: number;
  /** Cuts an answer at `maxBytes` in place of refusing it. */
  truncate?: boolean;
  /** Reuses connections. Only for requests that may arrive twice. */
  keepAlive?: boolean;
}

export type OutboundFetch = (url: string | URL, init?: RequestInit) => Promise<Response>;

/** Its message may be shown to the tenant: it never says what a name resolved to. */
export class OutboundError extends Error {
  override name = "OutboundError";
  constructor(readonly kind: "refused" | "unreachable" | "timeout" | "too-large", message: string) {
    super(message);
  }
}

const WITHOUT_BODY = [204, 205, 304];

/** A reused socket skips `lookup`. These hold only sockets that were opened here, and so to addresses that passed. */
const KEEP = { keepAlive: true, timeout: 4 * SECOND };
const KEPT_CONNECTIONS = { http: new HttpAgent(KEEP), https: new HttpsAgent(KEEP) };

/** A `fetch` that throws `OutboundError`. A redirect is returned, never followed, and no proxy is used. */
export function guardedFetch(settings: OutboundSettings, limits: OutboundLimits = {}): OutboundFetch {
  const { timeoutMs = 10 * SECOND, maxBytes = 1024 * 1024, truncate = false, keepAlive = false } = limits;
  return async (target, init = {}) => {
    const url = parseUrl(target);
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), timeoutMs);
    const signal = AbortSignal.any([deadline.signal, ...init.signal ? [init.signal] : []]);
    const exchange = async (): Promise<Response> => {
      const addresses = await reachableAddresses(settings, url);
      const answer = await send(new Request(url, { ...init, signal: null }), addresses, signal, keepAlive);
      return toResponse(answer, await readBody(answer, url, maxBytes, truncate));
    };
    try {
      signal.throwIfAborted();
      // A look-up cannot be aborted, so it is left behind.
      return await Promise.race([exchange(), once(signal, "abort").then(() => Promise.reject(signal.reason))]);
    } catch (error) {
      if (signal.aborted) throw new OutboundError("timeout", `${url.host} did not answer in time`);
      throw error instanceof OutboundError ? error : unreachable(url, error);
    } finally {
      clearTimeout(timer);
    }
  };
}

/** The addresses of a URL's host, if every one may be reached. Alone, it checks a URL that is about to be saved. */
export async function reachableAddresses(settings: OutboundSettings, target: string | URL): Promise<string[]> {
  const url = parseUrl(target);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const addresses = isIP(host) ? [host] : await addressesOf(settings, host).catch((error) => {
    throw unreachable(url, error);
  });
  if (addresses.length === 0) throw new OutboundError("unreachable", `${url.hostname} has no address in DNS`);
  if (!addresses.every((address) => mayReach(url.protocol, address, settings.OUTBOUND_ALLOW))) {
    throw new OutboundError("refused", `${url.origin} is not https at a public address, nor in OUTBOUND_ALLOW`);
  }
  return addresses;
}

function parseUrl(target: string | URL): URL {
  const url = URL.parse(target);
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return url;
  throw new OutboundError("refused", "The address must be an http(s) URL with no user name or password");
}

async function send(
  request: Request,
  addresses: string[],
  signal: AbortSignal,
  keepAlive: boolean,
): Promise<IncomingMessage> {
  const body = request.body ? Buffer.from(await request.arrayBuffer()) : undefined;
  const found = addresses.map((address) => ({ address, family: isIP(address) }));
  const lookup: LookupFunction = (_name, { all }, done) =>
    queueMicrotask(() => all ? done(null, found) : done(null, found[0].address, found[0].family));
  const headers = { ...Object.fromEntries(request.headers), ...body && { "content-length": String(body.length) } };
  const isHttps = request.url.startsWith("https:");
  const options = { method: request.method, headers, lookup, signal, ...isHttps && { secureContext: trustedCas() } };
  signal.throwIfAborted();
  return await new Promise((resolve, reject) => {
    function attempt(agent: HttpAgent | false): void {
      const sent = (isHttps ? httpsRequest : httpRequest)(request.url, { ...options, agent }, resolve);
      let settled = false;
      const fail = (error: Error): void => {
        if (settled) return;
        settled = true;
        // The server may have closed a kept connection just as it was taken.
        if (sent.reusedSocket && !signal.aborted) attempt(false);
        else reject(error);
      };
      sent.on("response", () => settled = true).on("error", fail)
        .on("close", () => fail(new Error("closed without an answer")))
        .end(body);
    }
    attempt(keepAlive && KEPT_CONNECTIONS[isHttps ? "https" : "http"]);
  });
}

let secureContext: SecureContext | undefined;

/** Made once: Deno otherwise parses every CA again for each connection, which takes some 20 ms. */
function trustedCas(): SecureContext {
  return secureContext ??= createSecureContext();
}

async function readBody(answer: IncomingMessage, url: URL, maxBytes: number, truncate: boolean): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of answer) {
    chunks.push(chunk);
    size += chunk.length;
    if (size <= maxBytes) continue;
    if (truncate) break;
    throw new OutboundError("too-large", `${url.host} answered with more than ${maxBytes} bytes`);
  }
  return Buffer.concat(chunks, Math.min(size, maxBytes));
}

function toResponse({ statusCode: status, headersDistinct }: IncomingMessage, body: Buffer): Response {
  const headers = Object.entries(headersDistinct).flatMap(([name, values]) => values!.map((value) => [name, value]));
  return new Response(WITHOUT_BODY.includes(status!) ? null : new Uint8Array(body), { status, headers });
}

function unreachable(url: URL, error: unknown): OutboundError {
  const { code } = error as { code?: unknown };
  return new OutboundError("unreachable", `${url.host} could not be reached${code ? ` (${code})` : ""}`);
}
