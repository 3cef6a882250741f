/** Where an app may have a browser sent (RFC 9700 section 2.1, RFC 8252 section 7). */
import { z } from "zod";

const LOOPBACK = /^(http:\/\/(?:127\.0\.0\.1|\[::1\]|localhost))(?::\d+)?(?=[/?]|$)/;

/** A native app's own scheme is a reversed domain name, which no scheme that runs code is. */
const NATIVE_SCHEME = /^[a-z][a-z0-9-]*(\.[a-z0-9-]+)+:/;

export const redirectUri = z.string().max(512)
  .regex(/^[\x21-\x7e]+$/, { error: "use printable ASCII without spaces", abort: true })
  .refine((text) => !/[#*\\]/.test(text), "must be exact, with no fragment, wildcard or backslash")
  .refine((text) => {
    const url = URL.parse(text);
    return url && !url.username && !url.password &&
      (text.startsWith("https://") || LOOPBACK.test(text) || isNative(text));
  }, "must be an https URL, http on loopback, or a scheme such as com.example.app:");

export function isNative(uri: string): boolean {
  return NATIVE_SCHEME.test(uri);
}

/** Compared as text, except that a program on the user's machine listens on whatever port is free. */
export function isRegistered(uri: string, registered: string[]): boolean {
  return URL.canParse(uri) && registered.map(withoutLoopbackPort).includes(withoutLoopbackPort(uri));
}

export function withoutLoopbackPort(uri: string): string {
  return uri.replace(LOOPBACK, "$1");
}

/** The address's own query stays as it was written. */
export function withParameters(uri: string, parameters: Record<string, string | undefined>): URL {
  const added = Object.entries(parameters)
    .flatMap(([name, value]) => value === undefined ? [] : [`${name}=${encodeURIComponent(value)}`]);
  return new URL(added.length > 0 ? `${uri}${uri.includes("?") ? "&" : "?"}${added.join("&")}` : uri);
}
