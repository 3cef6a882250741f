import { CliError } from "./errors.ts";

/** The origin that an address names. Without a scheme it is https, or http on this machine. */
export function parseServerAddress(address: string, source: string): string {
  const text = address.trim();
  const hasScheme = text.includes("://");
  const url = URL.parse(hasScheme ? text : `https://${text}`);
  if (!url || !isWebUrl(url) || url.href !== `${url.origin}/`) {
    throw new CliError("usage", `${source} must be an http(s) address without a path, like https://iam.example.com`);
  }
  return !hasScheme && isLoopback(url) ? new URL(`http://${text}`).origin : url.origin;
}

export function isWebUrl({ protocol }: URL): boolean {
  return protocol === "https:" || protocol === "http:";
}

export function isLoopback({ hostname }: URL): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}
