import type { Field, Row } from "../../../kv/table.ts";
import type { RowChange } from "../../../kv/transaction.ts";
import type { Change } from "../../core/change.ts";
import { ApiError } from "../../core/errors.ts";
import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource, type Rule } from "../../core/resource.ts";
import { type Label, wordIndex } from "../../core/search.ts";

export const OPERATOR_SLUG = "nno";

export const BUILT_IN_ROLES = ["owner", "admin", "member"];

export type RoleMapping = { role: string; permissions: string[] };

/** What an organization requires of a session. */
export type Policy = { requireMfa: boolean; requireSso: boolean };

export type Organization = {
  id: string;
  name: string;
  slug: string;
  orgType: "tenant" | "nno-operator";
  platformId: string | null;
  status: "active" | "suspended";
  /** The first owner. */
  founderId: string;
  roles: RoleMapping[];
  /** Absent until it is first set. */
  policy?: Policy;
  logo?: string | null;
  metadata?: string | null;
  createdAt: string;
};

export const organizations = defineResource<Organization>()({
  name: "organization",
  key: ["id"],
  randomKey: true,
  indexes: {
    by_slug: { fields: ["slug"], unique: true, logged: true },
    by_platform: { fields: ["platformId"], unique: true },
    by_operator_type: {
      fields: ["orgType"],
      unique: true,
      logged: true,
      when: (org) => org.orgType === "nno-operator",
    },
    by_word: wordIndex(labelOfOrganization),
    with_policy: { fields: ["createdAt"], when: ({ policy }) => !!(policy?.requireMfa || policy?.requireSso) },
  },
  counted: true,
  belongsTo: [],
  suspension: frozenButForItsStatus,
  audit: organizationEvents,
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: true,
  rules: [protectOperatorOrganization],
  claims: {
    by_slug: { taken: ["slug", "already taken"], lost: ({ id }) => ({ slug: `moved-${id.toLowerCase()}` }) },
    by_platform: { taken: ["platformId", "belongs to another organization"], lost: () => ({ platformId: null }) },
    by_operator_type: { taken: ["orgType", "the operator organization exists"] },
  },
});

export function labelOfOrganization({ name, slug }: Organization): Label {
  return { name, handle: slug };
}

export function policyOf({ policy }: Organization): Policy {
  return policy ?? { requireMfa: false, requireSso: false };
}

export function requireActive(organization: Organization | null): void {
  if (organization?.status === "suspended") {
    throw new ApiError("PLATFORM_SUSPENDED", "This organization's platform is suspended", { orgId: organization.id });
  }
}

/** The `suspension` of a resource whose rows each lie in the organization that `field` names. */
export function frozenWithOrganization<R extends Row>(field: Field<R>): Rule<R> {
  return async ({ tx }, { before, after }) =>
    requireActive(await tx.guard(organizations, String((after ?? before)![field])));
}

/** Changing the status itself has its own route and right. */
function frozenButForItsStatus(_change: Change, { before, after }: RowChange<Organization>): void {
  if (!after || after.status === before?.status) requireActive(before);
}

function protectOperatorOrganization(_change: Change, { before, after }: RowChange<Organization>): void {
  if (before?.orgType === "nno-operator" && after?.slug !== before.slug) {
    throw new ApiError("FORBIDDEN", "The operator organization cannot be deleted or change its slug", {
      orgId: before.id,
    });
  }
}

function* organizationEvents(before: Organization | null, after: Organization | null): Iterable<EventDraft> {
  const { id: orgId, name, slug, platformId } = (after ?? before)!;
  const details = { name, slug, platformId };
  if (!before || !after) {
    return yield authorizationEvent(after ? "organization.created" : "organization.deleted", { orgId, details });
  }

  if (after.status !== before.status) {
    yield authorizationEvent(after.status === "suspended" ? "organization.suspended" : "organization.resumed", {
      orgId,
      details,
    });
  }
  if ((["name", "slug", "logo", "metadata"] as const).some((field) => after[field] !== before[field])) {
    yield authorizationEvent("organization.updated", { orgId, details });
  }
  if (JSON.stringify(policyOf(after)) !== JSON.stringify(policyOf(before))) {
    yield authorizationEvent("policy.updated", { orgId, details: policyOf(after) });
  }
  const earlier = new Map(before.roles.map(({ role, permissions }) => [role, permissions.join(" ")]));
  for (const { role, permissions } of after.roles) {
    if (earlier.get(role) !== permissions.join(" ")) {
      yield authorizationEvent("role.updated", { orgId, details: { role, permissions } });
    }
    earlier.delete(role);
  }
  for (const role of earlier.keys()) yield authorizationEvent("role.deleted", { orgId, details: { role } });
}
