/** The one place that decides whether a code or token of an app is still good. Nothing is remembered between requests. */
import { hashToken } from "../../kv/keyring.ts";
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { EventDraft } from "../core/events.ts";
import type { Instance } from "../core/instance.ts";
import { loginEvent } from "../oauth/logins.ts";
import { shortfallOf } from "../organizations/policy_rule.ts";
import { members } from "../organizations/resources/members.ts";
import { organizations } from "../organizations/resources/organizations.ts";
import type { Subject } from "../organizations/user_caller.ts";
import { connections } from "../sso/resources/connections.ts";
import { hasPassed } from "../support/time.ts";
import { sessionIsLive, sessions } from "../users/resources/sessions.ts";
import { users } from "../users/resources/users.ts";
import { type AppLogin, appLogins } from "./resources/app_logins.ts";
import { type AppToken, appTokens } from "./resources/app_tokens.ts";
import { apps } from "./resources/apps.ts";
import { consents } from "./resources/consents.ts";

export interface Held {
  token: AppToken;
  login: AppLogin;
}

/** A token that has not expired, with its login. Only `subjectOf` tells whether that is still live. */
export async function findAppToken(reader: Reader, text: string, now: number): Promise<Held | null> {
  const token = await reader.get(appTokens, hashToken(text));
  const login = token && !hasPassed(token.expiresAt, now) && await reader.get(appLogins, token.loginId);
  return login ? { token, login } : null;
}

/** The login's user and organization as they are now, or null if it has ended or is held up. */
export async function subjectOf(reader: Reader, login: AppLogin, { now, settings }: Instance): Promise<Subject | null> {
  const { clientId, userId, membership, sessionKey, signIn } = login;
  const orgId = membership?.orgId ?? null;
  const [app, user, consent, session, organization, member, connection] = await reader.getMany([
    ref(apps, clientId),
    ref(users, userId),
    ref(consents, userId, clientId),
    sessionKey ? ref(sessions, sessionKey) : null,
    orgId ? ref(organizations, orgId) : null,
    orgId ? ref(members, orgId, userId) : null,
    signIn.sso ? ref(connections, signIn.sso.connectionId) : null,
  ]);
  if (!app || (app.orgId && app.orgId !== orgId) || consent?.id !== login.consentId) return null;
  if (!sessionIsLive(login, user, now(), settings)) return null;
  if (sessionKey && !(session && sessionIsLive(session, user, now(), settings))) return null;
  if (signIn.sso && !connection) return null;
  if (membership && (member?.id !== membership.id || organization?.status !== "active")) return null;
  if (shortfallOf({ user, credential: { signIn } }, organization, member)) return null;
  return { user, orgId, organization, member };
}

export function appLoginEvent(type: string, login: AppLogin): EventDraft {
  const event = loginEvent(type, login);
  return { ...event, orgId: login.membership?.orgId, details: { ...event.details, clientId: login.clientId } };
}
