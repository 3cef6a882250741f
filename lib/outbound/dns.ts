import { lookup, Resolver } from "node:dns/promises";
import type { Settings } from "../settings/settings.ts";

type DnsSettings = Pick<Settings, "DNS_SERVERS">;

const NO_SUCH_RECORD = ["ENOTFOUND", "ENODATA"];

/** Empty for a name that has none. It throws when the name server is silent. */
export async function addressesOf({ DNS_SERVERS }: DnsSettings, name: string): Promise<string[]> {
  if (DNS_SERVERS.length === 0) return (await lookup(name, { all: true }).catch(none)).map(({ address }) => address);
  const resolver = resolverFor(DNS_SERVERS);
  return (await Promise.all([resolver.resolve4(name).catch(none), resolver.resolve6(name).catch(none)])).flat();
}

/** Each record whole: a long one arrives in pieces. */
export async function textRecordsOf({ DNS_SERVERS }: DnsSettings, name: string): Promise<string[]> {
  return (await resolverFor(DNS_SERVERS).resolveTxt(name).catch(none)).map((pieces) => pieces.join(""));
}

function resolverFor(servers: string[]): Resolver {
  const resolver = new Resolver({ timeout: 2000, tries: 2 });
  if (servers.length > 0) resolver.setServers(servers);
  return resolver;
}

function none(error: { code?: string }): never[] {
  if (NO_SUCH_RECORD.includes(error.code ?? "")) return [];
  throw error;
}
