/** What a reverse proxy says of the request that it is asking about. */
import type { Settings } from "../../lib/settings/settings.ts";

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];

/** A client can forge it, so it is good only for a return address that is checked. */
export function originalUrl(headers: Headers): string | undefined {
  const [proto, host, uri] = ["proto", "host", "uri"].map((part) => headers.get(`x-forwarded-${part}`));
  return proto && host ? `${proto}://${host}${uri ?? "/"}` : headers.get("x-original-url") ?? undefined;
}

/** A WebSocket opens with a GET, and then carries changes. A page cannot set `Origin` or `Sec-Fetch-Site`. */
export function isCrossSiteChange({ TRUSTED_ORIGINS }: Settings, { method, headers }: Request): boolean {
  const methods = [method, headers.get("x-forwarded-method"), headers.get("x-original-method")];
  const changes = headers.has("sec-websocket-key") ||
    methods.some((name) => name !== null && !SAFE_METHODS.includes(name.toUpperCase()));
  return changes && headers.get("sec-fetch-site") !== "same-origin" &&
    !TRUSTED_ORIGINS.includes(headers.get("origin") ?? "");
}
