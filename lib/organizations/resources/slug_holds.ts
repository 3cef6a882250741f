import type { RowChange, Transaction } from "../../../kv/transaction.ts";
import type { Change } from "../../core/change.ts";
import { fieldError } from "../../core/errors.ts";
import { defineResource, follow } from "../../core/resource.ts";
import { DAY, hasPassed } from "../../support/time.ts";
import { OPERATOR_SLUG, type Organization, organizations } from "./organizations.ts";

/** Keeps a slug for an org-setup while the Registry is asked. */
export type SlugHold = {
  slug: string;
  name: string;
  userId: string;
  attemptId: string;
  idempotencyKey: string;
  heldUntil: string;
};

export const slugHolds = defineResource<SlugHold>()({
  name: "slug_hold",
  key: ["slug"],
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: { discardAfterMs: DAY },
  exportStage: "work",
  readByValidation: false,
  follows: [follow(organizations, refuseKeptSlug)],
});

/** An org-setup in progress holds its slug, and one slug belongs to the operator organization. */
export async function requireSlugNotKept(
  { tx, now }: Pick<Change, "tx" | "now">,
  { slug, orgType }: Pick<Organization, "slug" | "orgType">,
): Promise<void> {
  if (slug === OPERATOR_SLUG && orgType !== "nno-operator") {
    throw fieldError("CONFLICT", "slug", "kept for the operator organization");
  }
  const hold = await tx.guard(slugHolds, slug);
  if (hold && !hasPassed(hold.heldUntil, now)) throw fieldError("CONFLICT", "slug", "already taken");
}

async function refuseKeptSlug(tx: Transaction, { before, after }: RowChange<Organization>, now: number): Promise<void> {
  if (after && after.slug !== before?.slug) await requireSlugNotKept({ tx, now }, after);
}
