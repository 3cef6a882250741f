import ipaddr from "ipaddr.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/**
 * Makes the function that names a request's client. `X-Forwarded-For` is read from the right, and only for as long
 * as the hop that wrote the entry is a trusted proxy.
 */
export function clientAddressResolver(
  trustedProxies: readonly string[],
): (peer: string, forwardedFor: string | null) => string | null {
  const ranges = trustedProxies.map((text): [Address, number] => {
    if (text.includes("/")) return ipaddr.parseCIDR(text);
    const address = ipaddr.process(text);
    return [address, address.kind() === "ipv4" ? 32 : 128];
  });
  const trusted = (address: Address): boolean =>
    ranges.some(([base, bits]) => base.kind() === address.kind() && address.match(base, bits));

  return (peer, forwardedFor) => {
    let client = parseAddress(peer);
    const hops = forwardedFor?.split(",") ?? [];
    while (client && trusted(client) && hops.length > 0) {
      const next = parseAddress(hops.pop()!.trim());
      if (!next) break;
      client = next;
    }
    return client?.toString() ?? null;
  };
}

/** One IPv6 subscriber has a whole /64. */
export function clientNetwork(address: string | null): string {
  const parsed = address && parseAddress(address);
  if (!parsed) return "unknown";
  return parsed instanceof ipaddr.IPv6 ? parsed.parts.slice(0, 4).join(":") : parsed.toString();
}

/** Unwraps `::ffff:a.b.c.d`, and drops the port that some proxies append. */
function parseAddress(text: string): Address | null {
  const bare = /^\[(.+)\](?::\d+)?$/.exec(text)?.[1] ?? /^([\d.]+):\d+$/.exec(text)?.[1] ?? text;
  return ipaddr.isValid(bare) ? ipaddr.process(bare) : null;
}
