/**
 * What each type of event says. `{actor}`, `{user}` and `{user's}` are people, `{organization}` is the event's, and any
 * other name in braces is one of its `details`. A part in square brackets is left out if a detail in it is missing.
 */
import type { AuditEvent } from "../../../lib/core/resources/audit_events.ts";

type Sentence = string | ((details: AuditEvent["details"], event: AuditEvent) => string);

/** For what people do themselves, and others can do to them. */
const ownOr = (own: string, other: string): Sentence => (_, { actor, userId }) => actor.id === userId ? own : other;

export const SENTENCES: Record<string, Sentence> = {
  "user.created": ownOr("{user} created an account", "{actor} created an account for {email}"),
  "email.verified": "{user} verified the address {email}",
  "email.changed": "{actor} changed {user's} address from {previous} to {email}",
  "session.created": ({ kind }) => kind === "cli" ? "{user} signed in on a command line" : "{user} signed in",
  "session.revoked": ({ kind }) => `{actor} ended one of {user's} ${kind === "cli" ? "CLI logins" : "sessions"}`,
  "sessions.revoked": "{actor} ended {user's} sessions",
  "credentials.revoked": "{user} claimed their unverified account, which ended its keys and second factors",
  "sign-in.failed": (_, { userId }) => `A sign-in[ as ${userId ? "{user}" : "{email}"}][ by {method}] failed`,
  "password.set": "{actor} set {user's} password",
  "password.changed": "{actor} changed {user's} password",
  "password.removed": "{actor} removed {user's} password",
  "password-check.failed": "{user} gave a wrong password while signed in",
  "password-reset.requested": "{actor} asked for a password reset for {email}",
  "magic-link.requested": "{actor} asked for a sign-in link for {email}",
  "two-factor.enabled": "{actor} turned on {user's} two-factor authentication",
  "two-factor.disabled": "{actor} turned off {user's} two-factor authentication",
  "two-factor.revealed": "{user} looked at their two-factor secret",
  "two-factor.failed": "{user} gave a wrong two-factor code while signed in",
  "backup-code.used": "{user} used a backup code",
  "backup-codes.replaced": "{user} replaced their backup codes",
  "passkey.created": "{user} added a passkey",
  "passkey.imported": "{actor} imported a passkey for {user}",
  "passkey.deleted": "{actor} removed one of {user's} passkeys",
  "passkeys.revoked": "{actor} removed all of {user's} passkeys",
  "account.linked": "{user} linked an account[ at {provider}]",
  "account.unlinked": "{user} unlinked an account at another provider",
  "sso.linked": "{user} was linked to their identity at the provider of {organization}",
  "sso.accepted": "The provider of {organization} vouched for {user}",
  "sso.tested": "{actor} tested a single sign-on connection",
  "device-code.created": "A command line asked to sign in",
  "device-code.approved": "{actor} approved a CLI login[ from {deviceAddress}]",
  "device-code.denied": "{actor} refused a CLI login[ from {deviceAddress}]",
  "device-code.failed": "{actor} entered a wrong or expired code for a CLI login",
  "refresh-token.rotated": "A login of {user} was renewed",
  "refresh-token.repeated": "A login of {user} repeated its last renewal",
  "refresh-token.reused": "A spent refresh token of {user} was used again, which ended that login",
  "app-login.created": "{user} signed in to {name}",
  "authorization-code.reused": "An app’s code for {user} was used twice, which ended that login",
  "token.revoked": "A token of {user} was revoked",

  "organization.created": "{actor} created the organization {name}",
  "organization.updated": "{actor} changed the details of {name}",
  "organization.deleted": "{actor} deleted the organization {name}",
  "organization.suspended": "{actor} suspended {name}",
  "organization.resumed": "{actor} ended the suspension of {name}",
  "policy.updated": ({ requireMfa, requireSso }) => {
    const required = [requireMfa && "a second factor", requireSso && "single sign-on"].filter(Boolean).join(" and ");
    return `{actor} made {organization} require ${required || "neither a second factor nor single sign-on"}`;
  },
  "domain.added": "{actor} added the domain {domain}",
  "domain.verified": "{actor} verified the domain {domain}",
  "domain.removed": "{actor} removed the domain {domain}",
  "sso-connection.created": "{actor} added a single sign-on connection",
  "sso-connection.updated": "{actor} changed a single sign-on connection",
  "sso-connection.deleted": "{actor} deleted a single sign-on connection",
  "group-roles.updated": "{actor} changed which roles the directory’s groups give",
  "scim-token.created": "{actor} made the SCIM token {name}",
  "scim-token.deleted": "{actor} deleted the SCIM token {name}",
  "scim-user.created": ({ email }) => `{actor} added the user {userName}${email ? "" : ", who has no address"}`,
  "scim-user.updated": "{actor} updated the user {userName}",
  "scim-user.deactivated": "{actor} deactivated the user {userName}",
  "scim-user.reactivated": "{actor} reactivated the user {userName}",
  "scim-user.deleted": "{actor} deleted the user {userName}",
  "scim-group.created": "{actor} added the group {group}",
  "scim-group.renamed": "{actor} renamed the group {previous} to {group}",
  "scim-group.deleted": "{actor} deleted the group {group}",
  "scim-group.members-added": ({ count }) => `{actor} put {count} ${count === 1 ? "person" : "people"} in {group}`,
  "scim-group.members-removed": ({ count }) =>
    `{actor} took {count} ${count === 1 ? "person" : "people"} out of {group}`,
  "scim.refused": "{actor} was refused a change of {subject}: {reason}",
  "member.added": ownOr("{user} joined as {roles}", "{actor} added {user} as {roles}"),
  "member.updated": "{actor} changed {user's} roles from {previousRoles} to {roles}",
  "member.removed": ownOr("{user} left {organization}", "{actor} removed {user} from {organization}"),
  "invitation.created": "{actor} invited {email} as {role}",
  "invitation.resent": "{actor} invited {email} again, as {role}",
  "invitation.accepted": "{actor} accepted the invitation to {email}",
  "invitation.rejected": "{actor} declined the invitation to {email}",
  "invitation.revoked": "{actor} revoked the invitation to {email}",
  "role.updated": "{actor} set the permissions of the role {role} to {permissions}",
  "role.deleted": "{actor} deleted the role {role}",
  "grant.created": ({ granted }) =>
    `{actor} ${granted ? "granted" : "denied"} {permission} to {user}[ until {expiresAt}]`,
  "grant.deleted": ({ granted }) => `{actor} removed {user's} ${granted ? "grant" : "denial"} of {permission}`,
  "api-key.created": "{actor} created the API key[ {name}][, which works until {expiresAt}]",
  "api-key.updated": ({ moved }) =>
    moved
      ? `{actor} moved the API key[ {name}] ${moved === "in" ? "into" : "out of"} {organization}`
      : "{actor} changed {user's} API key[ {name}]",
  "api-key.deleted": "{actor} revoked {user's} API key[ {name}]",
  "api-keys.revoked": "{actor} revoked all of {user's} API keys",
  "user.role-changed": ({ role }) => `{actor} made {user} ${role === "user" ? "an ordinary user" : "a platform admin"}`,
  "user.disabled": "{actor} disabled {user's} account",
  "user.enabled": "{actor} enabled {user's} account",
  "user.deleted": "{actor} deleted the account of {email}",
  "user-import.started": "{actor} began an import of users from a {format} file",
  "user-import.finished": "{actor} finished an import of users from a {format} file",
  "app.created": "{actor} registered the app {name}",
  "app.updated": "{actor} changed the app {name}",
  "app.secret-rotated": "{actor} replaced the secret of the app {name}",
  "app.deleted": "{actor} deleted the app {name}",
  "consent.given": "{user} connected {name}, with access to {scopes}",
  "consent.withdrawn": "{user} disconnected {name}",
  "service.created": "{actor} registered the service {serviceId}",
  "service.deleted": "{actor} deleted the service {serviceId}",
  "signing-key.rotated": "A new signing key came into use",
  "service-token.issued": "{actor} issued a token for {serviceId} to call {target}",
  "webhook.created": "{actor} added a webhook endpoint at {host}",
  "webhook.updated": "{actor} changed the webhook endpoint at {host}",
  "webhook.secret-rotated": "{actor} replaced the secret of the webhook endpoint at {host}",
  "webhook.disabled": ({ reason }) =>
    reason === "manual"
      ? "{actor} disabled the webhook endpoint at {host}"
      : "The webhook endpoint at {host} was disabled, as it is {reason}",
  "webhook.enabled": "{actor} enabled the webhook endpoint at {host}",
  "webhook.deleted": "{actor} deleted the webhook endpoint at {host}",
  "audit.exported": "{actor} exported the audit log",
  "change.refused": "{actor} was refused a change: {action}",
};

export function sentenceOf(event: AuditEvent): string {
  const sentence = Object.hasOwn(SENTENCES, event.type) ? SENTENCES[event.type] : fallback(event);
  return typeof sentence === "string" ? sentence : sentence(event.details, event);
}

/** A later release, sharing the store during a rollout, may write types that this one does not know. */
function fallback({ type, userId, actor }: AuditEvent): string {
  const words = type.replace(/[^\p{L}\p{N}]+/gu, " ");
  return `${words}${userId && userId !== actor.id ? " for {user}" : ""}, by {actor}`;
}
