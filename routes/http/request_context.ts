import type { MiddlewareHandler } from "hono";
import { routePath } from "hono/route";
import type { Client } from "../../lib/core/caller.ts";
import type { Instance } from "../../lib/core/instance.ts";
import { clientAddressResolver } from "../../lib/rate_limits/client_address.ts";
import type { AppContext, AppEnvironment } from "./environment.ts";

const SANE_ID = /^[\w.:=-]{1,128}$/;
const MAX_USER_AGENT_LENGTH = 512;

/** Names the request and its client, and logs its outcome. The log gets the route's pattern: a URL may hold a token. */
export function requestContext(instance: Instance): MiddlewareHandler<AppEnvironment> {
  const clientAddress = clientAddressResolver(instance.settings.TRUSTED_PROXIES);

  return async (c, next) => {
    const started = performance.now();
    const { headers, method } = c.req.raw;
    const requestId = saneId(headers.get("x-request-id")) ?? crypto.randomUUID();
    const traceId = saneId(headers.get("x-trace-id"));
    c.set("instance", instance);
    c.set("traceId", traceId);
    c.set("client", new RequestClient(requestId, c, clientAddress));

    await next();

    const { status, headers: answer } = c.res;
    answer.set("X-Request-Id", requestId);
    answer.set("X-Content-Type-Options", "nosniff");
    if (!answer.has("Cache-Control")) answer.set("Cache-Control", "no-store");
    const route = c.get("routeName") ?? routePath(c, -1);
    const ms = performance.now() - started;
    instance.meter?.request(method, route, status, ms);
    instance.log("info", "request", { requestId, traceId, method, route, status, ms: Math.round(ms) });
  };
}

/** Validation needs neither the address nor the user agent, so they are worked out on use. */
class RequestClient implements Client {
  #context: AppContext;
  #clientAddress: ReturnType<typeof clientAddressResolver>;

  constructor(
    readonly requestId: string,
    context: AppContext,
    clientAddress: ReturnType<typeof clientAddressResolver>,
  ) {
    this.#context = context;
    this.#clientAddress = clientAddress;
  }

  get ipAddress(): string | null {
    const { env, req } = this.#context;
    return this.#clientAddress(env?.remoteAddr?.hostname ?? "", req.raw.headers.get("x-forwarded-for"));
  }

  get userAgent(): string | null {
    return this.#context.req.raw.headers.get("user-agent")?.slice(0, MAX_USER_AGENT_LENGTH) ?? null;
  }
}

function saneId(text: string | null): string | undefined {
  return text && SANE_ID.test(text) ? text : undefined;
}
