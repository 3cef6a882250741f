import { SECRETS } from "../support/driver.js";
import * as tables from "../support/resources.js";
import { writeRows } from "../support/seed.js";
import { randomText } from "./population.js";
import { ensureFormat } from "../../kv/format.ts";
import { hashToken, loadKeyring } from "../../kv/keyring.ts";
import { Store } from "../../kv/store.ts";
import { SessionCookies } from "../../lib/authentication/session_cookie.ts";
import { eventIdBound } from "../../lib/core/resources/audit_events.ts";
import { MIGRATIONS } from "../../lib/migrations/migrations.ts";
import { organizationDefaults } from "../../lib/organizations/organizations.ts";
import { DAY, isoTime } from "../../lib/support/time.ts";
import { USER_DEFAULTS } from "../../lib/users/users.ts";

/** Writes a population straight into a store: a hundred thousand sign-ups would take hours. */
export async function seedOurs(port, population) {
  const store = new Store(port);
  await ensureFormat(store, MIGRATIONS);
  const rows = rowsOf(population, await loadKeyring(store, SECRETS.BETTER_AUTH_SECRET));
  await writeRows(store, rows);
}

export const keyIdOf = ({ apiKey }) => hashToken(`id ${apiKey}`).replace(/\W|_/g, "0").slice(0, 32);

/** Gives `cookieOf(person)` for a seeded store. */
export async function ourCookies(port) {
  const keyring = await loadKeyring(new Store(port), SECRETS.BETTER_AUTH_SECRET);
  const cookies = new SessionCookies({ PUBLIC_URL: "http://localhost" }, keyring);
  return (person) => cookies.replaceIn(null, person.sessionToken);
}

export function* rowsOf({ organizations, person: personAt, people, passwordHash }, keyring) {
  const founder = personAt(0);
  const now = Date.now();
  const createdAt = isoTime(now);
  const times = { createdAt, updatedAt: createdAt, expiresAt: isoTime(now + 7 * DAY) };
  const client = {
    ipAddress: "203.0.113.7",
    userAgent: "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
  };

  for (const { id, slug, size, roles } of organizations) {
    const pendingInvitations = size / 10;
    const platformId = randomText(10);
    yield [tables.organizations, {
      ...organizationDefaults(founder.id),
      id,
      name: slug,
      slug,
      roles,
      platformId,
      createdAt,
    }];
    yield [tables.organizationTallies, { orgId: id, members: size, owners: 1, pendingInvitations }];
    for (let i = 0; i < pendingInvitations; i++) {
      const invitation = {
        email: `guest-${i}@example.com`,
        role: "member",
        status: "pending",
        inviterId: founder.id,
        inviterRights: [`${founder.id}/0/0`],
      };
      yield [tables.invitations, { ...invitation, ...times, id: randomText(), organizationId: id }];
    }
  }

  for (const { id: userId, name, email, organization: { id: orgId }, ...person } of people) {
    yield [tables.users, {
      ...USER_DEFAULTS,
      id: userId,
      name,
      email,
      emailVerified: true,
      createdAt,
      updatedAt: createdAt,
    }];
    const account = { userId, accountId: userId, providerId: "credential", password: passwordHash };
    yield [tables.accounts, { ...account, id: randomText(), createdAt, updatedAt: createdAt }];

    const memberId = userId;
    const grants = Object.entries(person.grants).map(([permission, granted]) => (
      {
        id: `${memberId}_${randomText(10)}`,
        permission,
        granted,
        grantedBy: userId,
        expiresAt: null,
        createdAt: Math.floor(now / 1000),
      }
    ));
    yield [tables.members, {
      id: memberId,
      organizationId: orgId,
      userId,
      role: person.roles.join(),
      grants,
      label: { name, handle: email },
      createdAt,
    }];

    const session = { ...times, ...client, userId, epoch: 0, activeOrganizationId: orgId };
    const token = { tokenHash: hashToken(person.sessionToken), token: keyring.seal(person.sessionToken) };
    yield [tables.sessions, { ...session, ...token, id: randomText(), kind: "browser", sliding: true }];
    const loginKey = randomText();
    yield [tables.sessions, {
      ...session,
      id: randomText(),
      kind: "cli",
      tokenHash: loginKey,
      token: null,
      sliding: false,
    }];
    const { expiresAt } = times;
    yield [tables.accessTokens, {
      tokenHash: hashToken(person.accessToken),
      loginKey,
      userId,
      orgId,
      createdAt,
      expiresAt,
    }];

    const scopes = ["zones:*", "reports:read"];
    yield [tables.apiKeys, {
      ...times,
      name: "deploy",
      start: person.apiKey.slice(0, 12),
      referenceId: userId,
      prefix: "nno_key_",
      key: hashToken(person.apiKey),
      enabled: true,
      lastRequest: createdAt,
      metadata: JSON.stringify({ orgId, scopes }),
      id: keyIdOf(person),
      epoch: 0,
      orgId,
      memberId,
      scopes,
    }];
    yield [tables.auditEvents, {
      ...client,
      id: eventIdBound(now) + randomText(20),
      time: createdAt,
      category: "authorization",
      type: "member.added",
      outcome: "success",
      actor: { type: "user", id: userId },
      orgId,
      userId,
      requestId: crypto.randomUUID(),
      details: { roles: person.roles },
    }];
  }
}
