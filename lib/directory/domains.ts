/** The mail domains that an organization has proved to be its own. Its provider and its directory speak for no others. */
import { domainToASCII } from "node:url";
import { z } from "zod";
import type { Page, Reader } from "../../kv/reader.ts";
import { type Call, isOperator } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { enforceLimit } from "../core/limits.ts";
import { requireRank, requireRankToChange } from "../organizations/ranks.ts";
import { type Organization, organizations, requireActive } from "../organizations/resources/organizations.ts";
import { textRecordsOf } from "../outbound/dns.ts";
import { randomId } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import type { User } from "../users/resources/users.ts";
import { type Domain, domains } from "./resources/domains.ts";

export const MAX_DOMAINS = 100;

const RECORD_PREFIX = "_nno-iam.";
const DOMAIN = /^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z][a-z0-9-]{0,61}[a-z0-9]$/;

export const domainName = z.string().trim().max(253, { abort: true })
  .overwrite((text) => /^[\w.\P{ASCII}-]+$/u.test(text) ? domainToASCII(text).replace(/\.$/, "") : text)
  .max(253 - RECORD_PREFIX.length).regex(DOMAIN, "must be a domain name, such as example.com");

export interface DomainView {
  domain: string;
  verified: boolean;
  record: { name: string; value: string };
}

export function domainOf(email: string): string {
  return email.slice(email.lastIndexOf("@") + 1);
}

/** A subdomain is a domain of its own. In a change, guard the organization first: removing a domain rewrites it. */
export async function inVerifiedDomains(reader: Reader, orgId: string, email: string): Promise<boolean> {
  return (await reader.get(domains, orgId, domainOf(email)))?.verified ?? false;
}

/** Whether an organization's provider or directory may act for an existing user. */
export async function speaksFor(reader: Reader, organization: Organization, user: User): Promise<boolean> {
  if (user.role === "platform-admin" && organization.orgType !== "nno-operator") return false;
  return await inVerifiedDomains(reader, organization.id, user.email);
}

export async function listDomains(
  { instance, caller }: Call,
  orgId: string,
  query: PageQuery,
): Promise<Page<DomainView>> {
  await requireRank(instance.store, caller, orgId, "owner");
  const { data, cursor } = await instance.store.page(domains.primary, { ...query, prefix: [orgId] });
  return { data: data.map(domainView), cursor };
}

export function addDomain(
  call: Call,
  orgId: string,
  { domain, verified = false }: { domain: string; verified?: boolean },
): Promise<DomainView> {
  return commitChange(call, async (change) => {
    const { tx, now, caller } = change;
    await rewriteOrganization(change, orgId);
    if (verified && !isOperator(caller)) {
      throw new ApiError("FORBIDDEN", "verified: only an operator may vouch for a domain", { orgId });
    }
    const claimed = await tx.get(domains, orgId, domain);
    if (claimed && verified && !claimed.verified) return domainView(await tx.put(domains, { ...claimed, verified }));
    const others = await tx.takeRefs(domains.primary, MAX_DOMAINS, { prefix: [orgId] });
    enforceLimit(others.length + 1, MAX_DOMAINS, "domains in an organization");
    return domainView(
      await tx.insert(domains, { orgId, domain, verified, proof: randomId(), createdAt: isoTime(now) }),
    );
  });
}

export async function verifyDomain(call: Call, orgId: string, domain: string): Promise<DomainView> {
  const { store, settings } = call.instance;
  await requireOwnerBeforeChange(call, orgId);
  const { verified, record } = domainView(await requireDomain(store, orgId, domain));
  const found = verified ? [record.value] : await textRecordsOf(settings, record.name).catch(() => {
    throw new ApiError("UPSTREAM_ERROR", `DNS did not answer for ${record.name}; try again`);
  });
  return await commitChange(call, async (change) => {
    await requireRankToChange(change, orgId, "owner");
    const claim = await requireDomain(change.tx, orgId, domain);
    if (!found.includes(domainView(claim).record.value)) {
      const problem = found.length > 0 ? "has TXT records, but none with this value" : "has no TXT record yet";
      throw fieldError(
        "VALIDATION_ERROR",
        "domain",
        `${record.name} ${problem}; DNS can take an hour to show a change`,
      );
    }
    return domainView(await change.tx.put(domains, { ...claim, verified: true }));
  });
}

export function removeDomain(call: Call, orgId: string, domain: string): Promise<void> {
  return commitChange(call, async (change) => {
    await rewriteOrganization(change, orgId);
    await change.tx.delete(domains, await requireDomain(change.tx, orgId, domain));
  });
}

/**
 * Checks that the caller is an owner, and rewrites the organization as it is. A sign-in has no check to spare for
 * domains, group roles and connections, so a change of those meets it at the organization, which it guards anyway.
 */
export async function rewriteOrganization(change: Change, orgId: string): Promise<Organization> {
  return await change.tx.put(organizations, await requireRankToChange(change, orgId, "owner"));
}

/** For work outside the store that comes before a change, which must then check the caller again. */
export async function requireOwnerBeforeChange({ instance, caller }: Call, orgId: string): Promise<void> {
  const organization = await requireRank(instance.store, caller, orgId, "owner");
  if (!isOperator(caller)) requireActive(organization);
}

async function requireDomain(reader: Reader, orgId: string, domain: string): Promise<Domain> {
  const claim = await reader.get(domains, orgId, domain);
  if (!claim) throw fieldError("NOT_FOUND", "domain", "this organization has not added it");
  return claim;
}

function domainView({ domain, verified, proof }: Domain): DomainView {
  return { domain, verified, record: { name: RECORD_PREFIX + domain, value: `nno-iam-verification=${proof}` } };
}
