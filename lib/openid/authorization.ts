/** The user's side of the code flow: what a request still needs, and its code. */
import { hashToken } from "../../kv/keyring.ts";
import type { Call } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { UNRECORDED } from "../core/sign_in_record.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { OAuthError } from "../oauth/protocol.ts";
import { listMemberships } from "../organizations/memberships.ts";
import { requirePolicyMet } from "../organizations/policy_rule.ts";
import { type Member, members } from "../organizations/resources/members.ts";
import { type Organization, organizations } from "../organizations/resources/organizations.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { bucket } from "../rate_limits/counters.ts";
import { APP_SIGN_INS_PER_USER, countInChange } from "../rate_limits/policies.ts";
import { randomId, randomToken } from "../support/random.ts";
import { DAY, isoTime, MINUTE, SECOND } from "../support/time.ts";
import { sessions } from "../users/resources/sessions.ts";
import type { AuthorizationRequest } from "./authorization_request.ts";
import { extendConsent, needsConsent } from "./consents.ts";
import { appLogins } from "./resources/app_logins.ts";
import { appTokens } from "./resources/app_tokens.ts";
import { consents } from "./resources/consents.ts";

const CODE_LIFETIME = MINUTE;

/** How long a sign-in that a request led to counts as new, while its user chooses and consents. */
const TIME_TO_FINISH = 10 * MINUTE;

/** The organization that a login is for. */
export type Placement = { organization: Organization; member: Member } | null;

export async function needsNewSignIn(
  { instance, caller: { user, credential } }: Call<UserCaller>,
  { prompts, parameters: { max_age, expected_user, replaces } }: AuthorizationRequest,
): Promise<boolean> {
  const hasSignedInAnew = !!replaces && replaces !== credential.id;
  if (expected_user && expected_user !== user.id) {
    if (hasSignedInAnew) throw new OAuthError("login_required", "id_token_hint: another user signed in");
    return true;
  }
  if (!prompts.includes("login") && !max_age) return false;
  const session = await instance.store.get(sessions, credential.key);
  if (!session) return true;
  const age = instance.now() - Date.parse(session.createdAt);
  if (hasSignedInAnew && age < TIME_TO_FINISH) return false;
  return prompts.includes("login") || Math.max(age, 0) >= Number(max_age) * SECOND;
}

/** Throws a `PolicyError` if the session falls short there. */
export async function placementFor(
  call: Call<UserCaller>,
  { app, scopes, prompts, parameters: { organization: slug } }: AuthorizationRequest,
): Promise<Placement | "undecided"> {
  const { instance: { store }, caller } = call;
  let organization: Organization | null;
  if (slug) organization = await store.getBy(organizations.indexes.by_slug, slug);
  else if (app.orgId) organization = await store.get(organizations, app.orgId);
  else if (!scopes.includes("organization")) return null;
  else {
    const { data, cursor } = await listMemberships(call, { limit: 2 });
    if (data.length === 0 && !cursor) return null;
    if (data.length === 1 && !cursor) organization = await store.get(organizations, data[0].id);
    else if (prompts.includes("none") && caller.member) organization = caller.organization;
    else return "undecided";
  }

  const member = organization && await store.get(members, organization.id, caller.user.id);
  if (!organization || !member || (app.orgId && app.orgId !== organization.id)) {
    throw new OAuthError("access_denied", "The user is not a member of the organization that this sign-in is for");
  }
  if (organization.status !== "active") throw new OAuthError("access_denied", "The organization is suspended");
  requirePolicyMet(caller, organization, member);
  return { organization, member };
}

/** Null if the user must be asked first. `agreed` says that they just were. */
export async function issueCode(
  call: Call<UserCaller>,
  { app, redirectUri, scopes, prompts, parameters: { code_challenge, nonce } }: AuthorizationRequest,
  placement: Placement,
  agreed: boolean,
): Promise<string | null> {
  if (!agreed && (prompts.includes("consent") || prompts.includes("select_account"))) return null;
  const { user, credential } = call.caller;
  const { clientId } = app;
  const code = randomToken(TOKEN_PREFIX.authorizationCode);
  return await commitChange(call, async (change) => {
    const { tx, now } = change;
    if (!agreed && needsConsent(app, user, await tx.get(consents, user.id, clientId), scopes)) return null;
    await countInChange(change, [bucket(APP_SIGN_INS_PER_USER, user.id)]);
    const consent = await extendConsent(change, app, scopes, agreed);
    const session = (await tx.get(sessions, credential.key))!;
    const createdAt = isoTime(now);
    const login = await tx.insert(appLogins, {
      id: randomId(),
      clientId,
      userId: user.id,
      epoch: session.epoch,
      consentId: consent.id,
      membership: placement && { orgId: placement.organization.id, id: placement.member.id },
      sessionKey: session.tokenHash,
      signIn: session.signIn ?? UNRECORDED,
      authenticatedAt: session.createdAt,
      scopes,
      createdAt,
      // Redeeming the code extends it.
      expiresAt: isoTime(now + CODE_LIFETIME),
    });
    await tx.insert(appTokens, {
      tokenHash: hashToken(code),
      kind: "code",
      loginId: login.id,
      scopes,
      request: { redirectUri, challenge: code_challenge, nonce },
      createdAt,
      expiresAt: isoTime(now + DAY),
    });
    return code;
  });
}
