/** Which addresses a request may reach when a tenant chose its URL. Pure. */
import ipaddr from "ipaddr.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** Outside it, IPv6 has forms that carry an IPv4 address and that no named range covers. */
const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");

/** By https, a public address. By http too, one that `allowed` covers, which lists addresses and CIDR ranges. */
export function mayReach(protocol: string, address: string, allowed: readonly string[]): boolean {
  if (!["https:", "http:"].includes(protocol) || !ipaddr.isValid(address)) return false;
  const parsed = ipaddr.parse(address);
  return allowed.some((network) => covers(network, parsed)) || (protocol === "https:" && isPublic(parsed));
}

function isPublic(address: Address): boolean {
  return address.range() === "unicast" && (address.kind() === "ipv4" || address.match(GLOBAL_IPV6));
}

function covers(network: string, address: Address): boolean {
  const [base, bits] = network.includes("/") ? ipaddr.parseCIDR(network) : [ipaddr.parse(network), undefined];
  return base.kind() === address.kind() && address.match(base, bits ?? base.toByteArray().length * 8);
}
