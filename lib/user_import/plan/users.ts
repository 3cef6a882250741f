import { ref } from "../../../kv/table.ts";
import { cleanupRef } from "../../core/cleanup.ts";
import { users } from "../../users/resources/users.ts";
import { awaitedBy, MOST_PARTS_PER_USER } from "../awaited.ts";
import { isBelonging, NOUNS, type Part } from "../entries.ts";
import type { StagedUser } from "../staging.ts";
import { type PartStep, type Secrets, type Step, userStep } from "../steps.ts";
import type { Planning } from "./planning.ts";

/** Settles whether the user is new, present or refused. */
export async function placeUser(planning: Planning, user: StagedUser): Promise<void> {
  const { store, staging } = planning;
  const [[byId, cleanup], byEmail] = await Promise.all([
    store.getMany([ref(users, user.id), cleanupRef(users, user.id)]),
    store.getBy(users.indexes.by_email, user.email),
  ]);
  if (byId?.email === user.email) {
    planning.present("user");
    return staging.updateUser({ ...user, state: "present", awaited: awaitedBy(byId) });
  }
  if (byEmail) return refuseUser(planning, user, "a user with this address exists, and is left unchanged");
  if (byId) {
    return refuseUser(planning, user, "a user with this id exists under another address, and is left unchanged");
  }

  if (cleanup) return refuseUser(planning, user, beingCleared("user"));

  const parts = staging.partsOf(user.id);
  if (parts.length > MOST_PARTS_PER_USER) {
    return refuseUser(planning, user, `the limit is ${MOST_PARTS_PER_USER} memberships, keys and the like for a user`);
  }
  // No later run could add it, since the user would exist by then.
  const faults = faultsIn(user, parts);
  if (faults.length > 0 && !planning.dropUnreadable) {
    return refuseUser(planning, user, `${faults.join("; ")}. --drop-unreadable imports the user without it`);
  }
  for (const fault of faults) staging.report(user.place, "lost", user.email, fault);
  if (user.hasSecondFactor && !secretsOf(user, parts).totp && faults.length === 0) {
    staging.report(user.place, "lost", user.email, "the second factor: there is no TOTP secret for it that fits");
  }
}

/** Rows that a deletion has ended would live again under a new record with their parent's id. */
export function beingCleared(noun: string): string {
  return `a deleted ${noun} with this id is still being cleared away; run the import again later`;
}

export function refuseUser({ staging }: Planning, user: StagedUser, reason: string): void {
  staging.updateUser({ ...user, state: "refused" });
  staging.report(user.place, "refused", user.email, reason);
}

export function newUserStep(user: StagedUser, parts: Part[], first?: PartStep): Step {
  return userStep(user, secretsOf(user, parts), parts.filter(isBelonging), first);
}

function secretsOf(user: StagedUser, parts: Part[]): Secrets {
  const secrets: Secrets = {};
  for (const part of parts) {
    if (part.kind === "password") secrets.password = part;
    if (part.kind === "totp" && user.hasSecondFactor !== false) secrets.totp = part;
  }
  return secrets;
}

function faultsIn(user: StagedUser, parts: Part[]): string[] {
  return parts.flatMap((part) =>
    part.kind === "unreadable" && (part.of === "password" || user.hasSecondFactor !== false)
      ? `the ${part.of === "password" ? "password hash" : NOUNS.totp}: ${part.reason}`
      : []
  );
}
