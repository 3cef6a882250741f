import process from "node:process";

export function isLoopback({ hostname }: URL): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}

/** A proxy would read a key that is sent in clear, and take "loopback" for its own. */
export function exemptFromProxy(hosts: readonly string[]): void {
  const given = (process.env.NO_PROXY || process.env.no_proxy || "").split(/[\s,]+/).filter(Boolean);
  // Each runtime prefers another spelling.
  process.env.NO_PROXY = process.env.no_proxy = [...new Set([...given, ...hosts])].join(",");
}
