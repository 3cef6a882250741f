/** The events of who may do what. */
import type {
  ApiKey,
  Grant,
  Invitation,
  Member,
  Organization,
  RegisteredService,
  SigningKey,
  User,
} from "../../kv/records.ts";
import { rolesOf } from "../access/caller.ts";
import { liveGrants } from "../access/liveness.ts";
import type { Described } from "./describe.ts";

export function* ofUser(before: User | null, after: User | null): Iterable<Described> {
  const { id: userId, email } = (after ?? before)!;
  if (!after) return yield { type: "user.deleted", userId, details: { email } };
  if (after.role !== (before?.role ?? "user")) {
    yield { type: "user.role-changed", userId, details: { role: after.role } };
  }
  if (after.disabled !== (before?.disabled ?? false)) {
    yield { type: after.disabled ? "user.disabled" : "user.enabled", userId };
  }
}

export function* ofOrganization(before: Organization | null, after: Organization | null): Iterable<Described> {
  const { id: orgId, name, slug, platformId } = (after ?? before)!;
  const details = { name, slug, platformId };
  if (!before || !after) return yield { type: after ? "organization.created" : "organization.deleted", orgId, details };

  if (after.status !== before.status) {
    yield { type: after.status === "suspended" ? "organization.suspended" : "organization.resumed", orgId, details };
  }
  if ((["name", "slug", "logo", "metadata"] as const).some((field) => after[field] !== before[field])) {
    yield { type: "organization.updated", orgId, details };
  }
  const earlier = new Map(before.roles.map(({ role, permissions }) => [role, permissions.join(" ")]));
  for (const { role, permissions } of after.roles) {
    if (earlier.get(role) !== permissions.join(" ")) {
      yield { type: "role.updated", orgId, details: { role, permissions } };
    }
    earlier.delete(role);
  }
  for (const role of earlier.keys()) yield { type: "role.deleted", orgId, details: { role } };
}

export function* ofMember(before: Member | null, after: Member | null, now: number): Iterable<Described> {
  const member = (after ?? before)!;
  const about = { orgId: member.organizationId, userId: member.userId };
  const roles = rolesOf(member);
  if (!before || !after) return yield { type: after ? "member.added" : "member.removed", ...about, details: { roles } };
  if (after.role !== before.role) {
    yield { type: "member.updated", ...about, details: { roles, previousRoles: rolesOf(before) } };
  }

  const detailsOf = ({ id, permission, granted, expiresAt }: Grant): Described["details"] => ({
    grantId: id,
    permission,
    granted,
    expiresAt,
  });
  for (const grant of after.grants) {
    if (!before.grants.some(({ id }) => id === grant.id)) {
      yield { type: "grant.created", ...about, details: detailsOf(grant) };
    }
  }
  // A grant that was replaced, or that had expired, was not deleted by anyone.
  for (const grant of liveGrants(before.grants, now)) {
    if (!after.grants.some(({ permission }) => permission === grant.permission)) {
      yield { type: "grant.deleted", ...about, details: detailsOf(grant) };
    }
  }
}

const INVITATION_OUTCOMES = { pending: "resent", accepted: "accepted", rejected: "rejected", canceled: "revoked" };

export function* ofInvitation(before: Invitation | null, after: Invitation | null): Iterable<Described> {
  if (!after) return;
  const { id, organizationId: orgId, email, role, status } = after;
  const type = `invitation.${before ? INVITATION_OUTCOMES[status] : "created"}`;
  yield { type, orgId, details: { invitationId: id, email, role } };
}

export function* ofApiKey(before: ApiKey | null, after: ApiKey | null): Iterable<Described> {
  const { id, referenceId: userId, orgId, name, scopes, enabled, expiresAt } = (after ?? before)!;
  const type = `api-key.${!before ? "created" : after ? "updated" : "deleted"}`;
  yield { type, orgId, userId, details: { keyId: id, name, scopes, enabled, expiresAt } };
}

export function* ofService(before: RegisteredService | null, after: RegisteredService | null): Iterable<Described> {
  const { serviceId, targets } = (after ?? before)!;
  yield { type: after ? "service.created" : "service.deleted", details: { serviceId, targets } };
}

export function* ofSigningKey(before: SigningKey | null, after: SigningKey | null): Iterable<Described> {
  if (after && !before) yield { type: "signing-key.rotated", details: { kid: after.kid } };
}
