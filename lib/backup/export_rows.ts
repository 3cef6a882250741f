/**
 * The rows of an export. There is no snapshot, so their order does the work: rights, then users, then credentials, and
 * audit events last. Whoever lost a credential before a right was given is then never found with both.
 */
import type { TableRow } from "../../kv/backup/export_file.ts";
import { meta } from "../../kv/meta.ts";
import type { Store } from "../../kv/store.ts";
import type { Table } from "../../kv/table.ts";
import { RESOURCES } from "../assembly/catalog.ts";
import { auditExcerpts } from "../audit/resources/excerpts.ts";
import { auditSeals } from "../audit/resources/seals.ts";
import { EXPORT_STAGES, type Resource } from "../core/resource.ts";
import { auditEvents } from "../core/resources/audit_events.ts";
import { pendingEvents } from "../core/resources/pending_events.ts";
import { isOwner, members } from "../organizations/resources/members.ts";
import { type Organization, organizations, type RoleMapping } from "../organizations/resources/organizations.ts";
import { covers } from "../support/wildcards.ts";
import { twoFactors } from "../users/resources/two_factors.ts";
import { users } from "../users/resources/users.ts";
import { auditRows } from "./audit_rows.ts";
import { of, pagesOfRows, rowsUnder } from "./pages.ts";

export async function* exportRows(store: Store): AsyncGenerator<TableRow> {
  // Each of these is read around another resource, whose rows it gives too.
  const readTogether = new Map<Resource, () => AsyncIterable<TableRow> | []>([
    [organizations, () => organizationsWithMembers(store)],
    [members, () => []],
    [users, () => usersWithFactors(store)],
    [twoFactors, () => []],
    [auditEvents, () => auditRows(store)],
    [pendingEvents, () => []],
    [auditSeals, () => []],
    [auditExcerpts, () => []],
  ]);
  for (const stage of EXPORT_STAGES) {
    for (const resource of RESOURCES.filter(({ exportStage }) => exportStage === stage)) {
      yield* readTogether.get(resource)?.() ?? rowsOf(store, resource);
    }
  }
}

async function* rowsOf(store: Store, table: Table): AsyncGenerator<TableRow> {
  for await (const row of store.walk(table.primary)) {
    // The file's header has the format.
    if (table !== meta as Table || row.name !== "format") yield { table, row };
  }
}

/** Reads each page of organizations before and after its members, and keeps what held at both times. */
async function* organizationsWithMembers(store: Store): AsyncGenerator<TableRow> {
  for await (const page of pagesOfRows(store, organizations.primary)) {
    const before = new Map(page.map((organization) => [organization.id, organization]));
    const ownerless = new Set(before.keys());
    for await (const member of rowsUnder(store, members.primary, page)) {
      if (isOwner(member)) ownerless.delete(member.organizationId);
      if (before.has(member.organizationId)) yield of(members, member);
    }
    for (const id of ownerless) yield* currentOwner(store, id);
    for await (const after of rowsUnder(store, organizations.primary, page)) {
      const earlier = before.get(after.id);
      if (earlier) yield of(organizations, narrowest(earlier, after));
    }
  }
}

/** A handover between two pages of members hides both owners. This later line replaces any for the same member. */
async function* currentOwner(store: Store, orgId: string): AsyncGenerator<TableRow> {
  for (let attempt = 0; attempt < 10; attempt++) {
    const [owner] = await store.take(members.indexes.owners_by_org, 1, { prefix: [orgId] });
    if (owner) return yield of(members, owner);
  }
}

/** A member may have been read under either mapping, so a role keeps only what both of them give. */
function narrowest(before: Organization, after: Organization): Organization {
  const roles = after.roles.flatMap((mapping) => {
    const earlier = before.roles.find(({ role }) => role === mapping.role);
    return earlier ? [common(mapping, earlier)] : [];
  });
  return { ...after, roles, status: before.status === "suspended" ? "suspended" : after.status };
}

function common(a: RoleMapping, b: RoleMapping): RoleMapping {
  if (a.permissions.join(" ") === b.permissions.join(" ")) return a;
  const coveredBy = (other: RoleMapping) => (permission: string): boolean =>
    other.permissions.some((pattern) => covers(pattern, permission));
  const permissions = [...a.permissions.filter(coveredBy(b)), ...b.permissions.filter(coveredBy(a))];
  return { ...a, permissions: [...new Set(permissions)] };
}

/** Reads users around their second factors in the same way, so that nobody is asked for a factor that was left out. */
async function* usersWithFactors(store: Store): AsyncGenerator<TableRow> {
  for await (const page of pagesOfRows(store, users.primary)) {
    const needsFactor = new Map(page.map((user) => [user.id, !!user.twoFactorEnabled]));
    for await (const factor of rowsUnder(store, twoFactors.indexes.by_user, page)) {
      if (!needsFactor.has(factor.userId)) continue;
      if (factor.verified !== false) needsFactor.set(factor.userId, true);
      yield of(twoFactors, factor);
    }
    for await (const user of rowsUnder(store, users.primary, page)) {
      if (!needsFactor.has(user.id)) continue;
      const enrolledMeanwhile = user.twoFactorEnabled && !needsFactor.get(user.id);
      yield of(users, enrolledMeanwhile ? { ...user, twoFactorEnabled: false } : user);
    }
  }
}
