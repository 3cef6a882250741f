import { isLoopback } from "../lib/runtime/loopback.ts";
import { variable } from "./environment.ts";
import { CliError } from "./errors.ts";

export const DEFAULT_SERVER = "http://localhost:8787";

export interface ServerOptions {
  iamUrl?: string;
}

/** The server that the command line or else the environment names. */
export function namedServer({ iamUrl }: ServerOptions): string | undefined {
  if (iamUrl !== undefined) return parseServerAddress(iamUrl, "--iam-url");
  const fromEnvironment = variable("NNO_IAM_URL");
  return fromEnvironment && parseServerAddress(fromEnvironment, "NNO_IAM_URL");
}

export function parseServerAddress(address: string, source: string): string {
  const origin = serverOrigin(address);
  if (origin) return origin;
  throw new CliError("usage", `${source} must be an http(s) address without a path, like https://iam.example.com`);
}

/** Without a scheme an address is https, or http on this machine. */
export function serverOrigin(address: string): string | undefined {
  const text = address.trim();
  const hasScheme = text.includes("://");
  const url = URL.parse(hasScheme ? text : `https://${text}`);
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`) return undefined;
  return !hasScheme && isLoopback(url) ? new URL(`http://${text}`).origin : url.origin;
}

export function crossesNetworkInClear(server: string): boolean {
  const url = new URL(server);
  return url.protocol === "http:" && !isLoopback(url);
}

/** A server on loopback answers to `localhost` and `127.0.0.1` alike. */
export function isSameServer(one: string, other: string): boolean {
  const [a, b] = [new URL(one), new URL(other)];
  return one === other || (isLoopback(a) && isLoopback(b) && a.protocol === b.protocol && a.port === b.port);
}
