import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { frozenWithOrganization, organizations } from "../../organizations/resources/organizations.ts";

/** An organization's claim on a mail domain. Any number may claim one, and one at most has verified it. */
export type Domain = {
  orgId: string;
  /** In lower case and Punycode. */
  domain: string;
  /** What the TXT record must hold. It is public once it is there. */
  proof: string;
  verified: boolean;
  createdAt: string;
};

export const domains = defineResource<Domain>()({
  name: "domain",
  key: ["orgId", "domain"],
  indexes: { by_verified: { fields: ["domain"], unique: true, when: ({ verified }) => verified } },
  belongsTo: [{ resource: organizations, field: "orgId", whenGone: { deleteBy: "primary" } }],
  suspension: frozenWithOrganization("orgId"),
  audit: domainEvents,
  secrets: "none",
  expiry: "never",
  exportStage: "rights",
  readByValidation: false,
  claims: {
    primary: { taken: ["domain", "this organization has added it already"] },
    by_verified: { taken: ["domain", "another organization has verified it"], lost: () => ({ verified: false }) },
  },
});

function* domainEvents(before: Domain | null, after: Domain | null): Iterable<EventDraft> {
  const { orgId, domain } = (after ?? before)!;
  const about = { orgId, details: { domain } };
  if (!before || !after) yield authorizationEvent(after ? "domain.added" : "domain.removed", about);
  if (after?.verified && !before?.verified) yield authorizationEvent("domain.verified", about);
}
