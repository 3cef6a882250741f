/** Whether a session meets an organization's policy. Pure: it knows no store, clock or request. */
import { PolicyError, type PolicyReason, type Shortfall, type SignInRecord } from "../core/sign_in_record.ts";
import { isOwner, type Member } from "./resources/members.ts";
import type { Organization } from "./resources/organizations.ts";

/** A user with a credential. Without a record of a sign-in, as for an API key, no policy binds it. */
export interface PolicySubject {
  user: { twoFactorEnabled?: boolean };
  credential: { signIn: SignInRecord | null };
}

export function shortfallOf(
  subject: PolicySubject,
  organization: Organization | null,
  member: Member | null,
): Shortfall | null {
  const { signIn } = subject.credential;
  if (!signIn || !organization?.policy || signIn.sso?.orgId === organization.id) return null;
  const { id: orgId, policy: { requireMfa, requireSso } } = organization;
  const lacks = (reason: PolicyReason): Shortfall => ({ reason, orgId });
  const twoFactors = hasTwoFactors(subject);
  // An owner's second factor is the way in when the connection is broken.
  if (requireSso && !(twoFactors && isOwner(member))) return lacks("sso-required");
  return requireMfa && !twoFactors ? lacks("mfa-required") : null;
}

/** A code counts only while the factor is on, or a member could turn it off and keep a session alive for ever. */
export function hasTwoFactors({ user, credential: { signIn } }: PolicySubject): boolean {
  return !!signIn?.methods.some((method) =>
    method === "passkey" || (user.twoFactorEnabled && (method === "totp" || method === "backup-code"))
  );
}

export function requirePolicyMet(
  subject: PolicySubject,
  organization: Organization | null,
  member: Member | null,
): void {
  const shortfall = shortfallOf(subject, organization, member);
  if (shortfall) throw new PolicyError(shortfall);
}
