/** Whether a mailed link would work, so that its page can say so at once. Nothing is used up. */
import { verifyJWT } from "better-auth/crypto";
import { hashToken } from "../../kv/keyring.ts";
import { betterAuthSecrets } from "../authentication/session_cookie.ts";
import type { Instance } from "../core/instance.ts";
import { hasPassed } from "../support/time.ts";
import { linkIsLive } from "../users/mailed_links.ts";
import { type User, users } from "../users/resources/users.ts";
import { verifications } from "../users/resources/verifications.ts";

/** Null for a link that is spent. A magic link may have no user yet. */
export async function previewStoredLink(
  { store, now }: Instance,
  kind: "magic-link" | "reset-password",
  token: string,
): Promise<{ user: User | null } | null> {
  const [row] = await store.take(verifications.indexes.by_identifier, 1, { prefix: [hashToken(`${kind}:${token}`)] });
  if (!row || hasPassed(row.expiresAt, now())) return null;
  if (!row.link) return { user: null };
  return await linkIsLive(store, row) ? { user: await store.getBy(users.indexes.by_email, row.link.email) } : null;
}

/** Whose address a verification link is for. Null if it has expired, or its user is gone. */
export async function previewVerificationLink({ store, keyring }: Instance, token: string): Promise<User | null> {
  const claims = await verifyJWT<{ email?: unknown }>(token, betterAuthSecrets(keyring)[0].value);
  return typeof claims?.email === "string" ? await store.getBy(users.indexes.by_email, claims.email) : null;
}
