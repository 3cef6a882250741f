/**
 * Makes an organization together with its platform. The organization is written only once the Registry has answered,
 * so none is ever half made. Until then a hold keeps the slug; after a crash the hold lapses by itself, and
 * its user can repeat the request at once.
 */
import { DuplicateError } from "../../kv/errors.ts";
import type { Call } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import { perInstance } from "../core/instance.ts";
import { isoTime, SECOND } from "../support/time.ts";
import { setActiveOrganization } from "../users/sessions.ts";
import { requireMayCreate } from "./admission.ts";
import { insertOrganization } from "./organizations.ts";
import { createPlatform, REGISTRY_TIMEOUT, UnknownOutcomeError } from "./registry.ts";
import { organizations } from "./resources/organizations.ts";
import { requireSlugNotKept, type SlugHold, slugHolds } from "./resources/slug_holds.ts";
import type { UserCaller } from "./user_caller.ts";

const HOLD_LIFETIME = REGISTRY_TIMEOUT + 5 * SECOND;

/** The slugs that each instance is asking the Registry about. */
const underWay = perInstance(() => new Set<string>());

export interface SetUpOrganization {
  orgId: string;
  platformId: string;
  slug: string;
  name: string;
}

export async function setUpOrganization(
  call: Call<UserCaller>,
  { name, slug }: { name: string; slug: string },
): Promise<SetUpOrganization> {
  // Before the Registry is asked for a platform.
  requireMayCreate(call);
  const slugs = underWay(call.instance);
  if (slugs.has(slug)) throw fieldError("CONFLICT", "slug", "already taken");
  slugs.add(slug);
  try {
    return await setUpUnderHold(call, await holdSlug(call, name, slug));
  } finally {
    slugs.delete(slug);
  }
}

async function setUpUnderHold(call: Call<UserCaller>, hold: SlugHold): Promise<SetUpOrganization> {
  const { name, slug } = hold;
  try {
    const platformId = await createPlatform(
      call.instance,
      { name, slug, ownerUserId: hold.userId },
      hold.idempotencyKey,
    );
    return { orgId: await finish(call, hold, platformId), platformId, slug, name };
  } catch (error) {
    const answered = error instanceof ApiError && !(error instanceof UnknownOutcomeError);
    await call.instance.background.run("Releasing a slug", release(call, hold, answered), SECOND);
    if (error instanceof DuplicateError && error.index === organizations.indexes.by_platform.name) {
      throw new ApiError("UPSTREAM_ERROR", "The Registry answered with another organization's platform id");
    }
    throw error;
  }
}

function holdSlug(call: Call<UserCaller>, name: string, slug: string): Promise<SlugHold> {
  const userId = call.caller.user.id;
  return commitChange(call, async (change) => {
    const { tx, now } = change;
    if (await tx.guardBy(organizations.indexes.by_slug, slug)) throw fieldError("CONFLICT", "slug", "already taken");
    // Repeating an unanswered request under its key gets the platform that it may have made, not a conflict.
    const earlier = await tx.get(slugHolds, slug);
    const repeated = earlier?.userId === userId && earlier.name === name;
    if (!repeated) await requireSlugNotKept(change, { slug, orgType: "tenant" });
    return await tx.put(slugHolds, {
      slug,
      name,
      userId,
      attemptId: crypto.randomUUID(),
      idempotencyKey: repeated ? earlier.idempotencyKey : crypto.randomUUID(),
      heldUntil: isoTime(now + HOLD_LIFETIME),
    });
  });
}

/** The platform exists by now, so it gets its organization even if the session has ended meanwhile. */
function finish(call: Call<UserCaller>, hold: SlugHold, platformId: string): Promise<string> {
  const { name, slug, userId: ownerId } = hold;
  return commitChange(call, async (change) => {
    const { tx } = change;
    // A repeat on another instance may have taken the hold over; whichever finishes first makes the organization.
    if ((await tx.get(slugHolds, slug))?.idempotencyKey === hold.idempotencyKey) await tx.delete(slugHolds, hold);
    const { id } = await insertOrganization(change, { name, slug, ownerId, platformId });
    await setActiveOrganization(change, id);
    return id;
  }, { needsCaller: false });
}

/** An unanswered attempt leaves a lapsed hold behind, for its idempotency key. */
function release({ instance }: Call, hold: SlugHold, answered: boolean): Promise<void> {
  return instance.store.transact(async (tx) => {
    if ((await tx.get(slugHolds, hold.slug))?.attemptId !== hold.attemptId) return;
    if (answered) await tx.delete(slugHolds, hold);
    else await tx.put(slugHolds, { ...hold, heldUntil: isoTime(0) });
  });
}
