/** Every resource and kind of job. tests/architecture fails for one that is declared and not listed here. */
import { apiKeys } from "../api_keys/resources/api_keys.ts";
import { auditExcerpts } from "../audit/resources/excerpts.ts";
import { auditSeals } from "../audit/resources/seals.ts";
import { auditRetentionJob, sweepAuditLog } from "../audit/retention.ts";
import { confirmCaller } from "../authentication/confirm_caller.ts";
import { Catalog } from "../core/catalog.ts";
import { cleanupJob } from "../core/cleanup.ts";
import { expiryJob } from "../core/expiry.ts";
import { purgeSliceJob } from "../core/purge.ts";
import type { Resource } from "../core/resource.ts";
import { auditEvents } from "../core/resources/audit_events.ts";
import { counts } from "../core/resources/counts.ts";
import { jobs } from "../core/resources/jobs.ts";
import { pendingEvents } from "../core/resources/pending_events.ts";
import { singletons } from "../core/resources/singletons.ts";
import { regroupJob } from "../directory/group_roles.ts";
import { domains } from "../directory/resources/domains.ts";
import { groupRoles } from "../directory/resources/group_roles.ts";
import { scimTokens } from "../directory/resources/scim_tokens.ts";
import { mailJob } from "../mail/queue.ts";
import { accessTokens } from "../oauth/resources/access_tokens.ts";
import { deviceCodes } from "../oauth/resources/device_codes.ts";
import { refreshTokens } from "../oauth/resources/refresh_tokens.ts";
import { appLogins } from "../openid/resources/app_logins.ts";
import { appTokens } from "../openid/resources/app_tokens.ts";
import { apps } from "../openid/resources/apps.ts";
import { consents } from "../openid/resources/consents.ts";
import { admitNewUsers } from "../organizations/admission.ts";
import { relabelJob } from "../organizations/member_labels.ts";
import { exclusions } from "../organizations/resources/exclusions.ts";
import { invitations } from "../organizations/resources/invitations.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import { slugHolds } from "../organizations/resources/slug_holds.ts";
import { organizationTallies } from "../organizations/resources/tallies.ts";
import { knownClients } from "../rate_limits/resources/known_clients.ts";
import { rateCounters } from "../rate_limits/resources/rate_counters.ts";
import { scimDirectories } from "../scim/resources/directories.ts";
import { entries } from "../scim/resources/entries.ts";
import { groups } from "../scim/resources/groups.ts";
import { links } from "../scim/resources/links.ts";
import { seats } from "../scim/resources/seats.ts";
import { followIntoDirectory, scimRolesJob } from "../scim/role_jobs.ts";
import { services } from "../services/resources/services.ts";
import { signingKeys } from "../services/resources/signing_keys.ts";
import { certificateWarningJob } from "../sso/certificate_warning.ts";
import { endSsoSessionsJob } from "../sso/connection_sessions.ts";
import { requireOnlyWorkingSso } from "../sso/connections.ts";
import { attempts } from "../sso/resources/attempts.ts";
import { connections } from "../sso/resources/connections.ts";
import { identities } from "../sso/resources/identities.ts";
import { endLinksToFormerAddresses } from "../users/mailed_links.ts";
import { accounts } from "../users/resources/accounts.ts";
import { passkeys } from "../users/resources/passkeys.ts";
import { sessions } from "../users/resources/sessions.ts";
import { twoFactors } from "../users/resources/two_factors.ts";
import { users } from "../users/resources/users.ts";
import { verifications } from "../users/resources/verifications.ts";
import { mailSecurityNotices } from "../users/security_notices.ts";
import { replayJob } from "../webhooks/deliveries.ts";
import { dispatchJob } from "../webhooks/dispatch.ts";
import { deliveries } from "../webhooks/resources/deliveries.ts";
import { webhooks } from "../webhooks/resources/webhooks.ts";
import { sendJob } from "../webhooks/sending.ts";

export const RESOURCES: readonly Resource[] = [
  singletons,
  counts,
  users,
  accounts,
  passkeys,
  twoFactors,
  sessions,
  verifications,
  accessTokens,
  refreshTokens,
  deviceCodes,
  organizations,
  organizationTallies,
  slugHolds,
  invitations,
  members,
  exclusions,
  domains,
  groupRoles,
  scimTokens,
  scimDirectories,
  entries,
  links,
  groups,
  seats,
  connections,
  identities,
  attempts,
  apiKeys,
  services,
  signingKeys,
  apps,
  consents,
  appLogins,
  appTokens,
  webhooks,
  deliveries,
  rateCounters,
  knownClients,
  jobs,
  auditEvents,
  pendingEvents,
  auditSeals,
  auditExcerpts,
];

export const CATALOG: Catalog = new Catalog({
  resources: RESOURCES,
  jobKinds: [
    mailJob,
    cleanupJob,
    expiryJob,
    purgeSliceJob,
    regroupJob,
    scimRolesJob,
    endSsoSessionsJob,
    certificateWarningJob,
    relabelJob,
    dispatchJob,
    sendJob,
    replayJob,
    auditRetentionJob,
  ],
  changeRules: [
    admitNewUsers,
    followIntoDirectory,
    requireOnlyWorkingSso,
    endLinksToFormerAddresses,
    mailSecurityNotices,
  ],
  sweeps: [sweepAuditLog],
  confirmCaller,
});
