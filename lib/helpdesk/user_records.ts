/** An operator makes a user, or changes their name, address or standing. */
import { createEmailVerificationToken } from "better-auth/api";
import { betterAuthSecrets } from "../authentication/session_cookie.ts";
import { type Call, requireOperator } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import { addressSetMail } from "../mail/messages.ts";
import { queueMail } from "../mail/queue.ts";
import { LINK_LIFETIME } from "../sign_in/mail_links.ts";
import { isoTime, SECOND } from "../support/time.ts";
import { endMailedLinks } from "../users/mailed_links.ts";
import { requireUser, type User, users } from "../users/resources/users.ts";
import { endSessions } from "../users/sessions.ts";
import { newVerifiedUser, type UserView, userView } from "../users/users.ts";

/** The user has no password, and gets in by a magic link or a reset. Nothing is mailed. */
export async function createUser(
  call: Call,
  { email, name, emailVerified = false }: { email: string; name?: string; emailVerified?: boolean },
): Promise<UserView> {
  requireOperator(call.caller);
  return await commitChange(call, async ({ tx, now }) => {
    const user = newVerifiedUser(email, now);
    return userView(await tx.insert(users, { ...user, name: name ?? user.name, emailVerified }));
  });
}

/** Disabling ends sessions, CLI logins and mailed links for good; API keys only pause. */
export async function updateUser(
  call: Call,
  id: string,
  update: Partial<Pick<User, "name" | "email" | "role" | "disabled">>,
): Promise<UserView> {
  requireOperator(call.caller);
  return await commitChange(call, async (change) => {
    const { tx, now } = change;
    const user = await requireUser(tx, id);
    const { name = user.name, email = user.email, role = user.role, disabled = user.disabled } = update;
    const moves = email !== user.email;
    if (role === "platform-admin" && moves) {
      const message = "a platform-admin needs a verified address: they change it themselves, or are demoted first";
      throw fieldError("EMAIL_NOT_VERIFIED", "email", message);
    }
    if (role === "platform-admin" && !user.emailVerified) {
      throw fieldError("EMAIL_NOT_VERIFIED", "role", "a platform-admin needs a verified email address");
    }
    const updated = await tx.put<User>(users, {
      ...user,
      ...{ name, email, role, disabled, updatedAt: isoTime(now) },
      ...moves && { emailVerified: false, onceVerified: user.emailVerified || user.onceVerified },
    });
    if (moves) await mailVerification(change, updated);
    if (disabled && !user.disabled) await endSessions(tx, id);
    // Enabling does too, or a link that was refused meanwhile would begin to work.
    if (disabled !== user.disabled) await endMailedLinks(tx, id);
    return userView(updated);
  });
}

async function mailVerification(change: Change, { id: userId, email }: User): Promise<void> {
  const { now, instance: { keyring, settings } } = change;
  const [{ value: secret }] = betterAuthSecrets(keyring);
  const lifetime = LINK_LIFETIME.verification;
  const token = await createEmailVerificationToken(secret, email, undefined, lifetime / SECOND, { userId });
  const link = `${settings.PUBLIC_URL}/verify-email?token=${token}`;
  await queueMail(change, addressSetMail(email, link), { expiresAt: now + lifetime });
}
