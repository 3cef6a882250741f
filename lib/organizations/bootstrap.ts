import { type Call, requireOperator } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import type { Instance } from "../core/instance.ts";
import { users } from "../users/resources/users.ts";
import { newVerifiedUser } from "../users/users.ts";
import { insertOrganization } from "./organizations.ts";
import { OPERATOR_SLUG, type Organization, organizations } from "./resources/organizations.ts";

export interface Bootstrapped {
  created: boolean;
  orgId: string;
  slug: string;
  ownerId: string;
}

export async function isBootstrapped({ store }: Instance): Promise<boolean> {
  return await store.getBy(organizations.indexes.by_operator_type, "nno-operator") !== null;
}

/** Makes the operator organization and its first platform-admin, once. */
export async function bootstrap(call: Call, requestedEmail?: string): Promise<Bootstrapped> {
  requireOperator(call.caller);
  return await commitChange(call, async (change) => {
    const { tx, now } = change;
    const existing = await tx.getBy(organizations.indexes.by_operator_type, "nno-operator");
    if (existing) return outcome(existing, false);

    const email = requestedEmail ?? call.instance.settings.BOOTSTRAP_EMAIL;
    if (!email) throw fieldError("VALIDATION_ERROR", "email", "required, since BOOTSTRAP_EMAIL is not set");
    const user = await tx.getBy(users.indexes.by_email, email) ?? await tx.insert(users, newVerifiedUser(email, now));
    if (!user.emailVerified) {
      throw fieldError(
        "EMAIL_NOT_VERIFIED",
        "email",
        "this user must verify the address, or sign in by magic link, first",
      );
    }
    if (user.disabled) throw fieldError("CONFLICT", "email", "this user is disabled, and could not sign in");
    await tx.put(users, { ...user, role: "platform-admin" });
    const request = { name: "NNO", slug: OPERATOR_SLUG, orgType: "nno-operator", ownerId: user.id } as const;
    return outcome(await insertOrganization(change, request), true);
  });
}

function outcome({ id, slug, founderId }: Organization, created: boolean): Bootstrapped {
  return { created, orgId: id, slug, ownerId: founderId };
}
