/** A sign-in through an organization's connection, from its start to its session; and an owner's test of one. */
import { hashToken } from "../../../kv/keyring.ts";
import { type Call, isSignedIn, type SignedIn } from "../../core/caller.ts";
import { commitChange } from "../../core/change.ts";
import { ApiError } from "../../core/errors.ts";
import { authenticationEvent } from "../../core/events.ts";
import { groupMappingsOf } from "../../directory/group_roles.ts";
import { requireRank } from "../../organizations/ranks.ts";
import { clientBucket, countAttempt, PROVIDER_TRIPS_PER_CLIENT } from "../../rate_limits/policies.ts";
import { redirectUriOf } from "../../sso/addresses.ts";
import type { Assertion } from "../../sso/assertion.ts";
import { beginAttempt, requireOwnAttempt, spendAttempt, type Trip } from "../../sso/attempts.ts";
import { requireOwnConnection } from "../../sso/connections.ts";
import { judgeEntrant, provisionNext } from "../../sso/entrants.ts";
import { oidcSignInUrl, readOidcAnswer } from "../../sso/oidc.ts";
import { SignInRefusal } from "../../sso/refusals.ts";
import type { Attempt } from "../../sso/resources/attempts.ts";
import { type Connection, connections, issuerOf } from "../../sso/resources/connections.ts";
import { isUnsolicited, readSamlAnswer, samlSignInUrl } from "../../sso/saml.ts";
import { auditingFailure, beginSession, type SignedInOutcome } from "./outcome.ts";

/** Twice what a first sign-in takes. */
const MAX_COMMITS = 10;

export interface SsoSignIn extends SignedInOutcome {
  next?: string;
  /** The invitation that the sign-in accepted. */
  invitationId?: string;
}

export interface TestReport {
  connection: Connection;
  assertion?: Assertion;
  /** What its groups give. */
  groupRoles: string[];
  /** Why a real sign-in would be refused. */
  refusal?: ApiError;
}

/** Gives the provider's address for the browser that holds the cookie `browser`. */
export async function startSso(
  call: Call,
  connection: Connection,
  browser: string,
  { email, ...purpose }: { email?: string } & Pick<Attempt, "next" | "startedBy">,
): Promise<string> {
  await countAttempt(call, [clientBucket(call, PROVIDER_TRIPS_PER_CLIENT)]);
  const attempt = { ...purpose, provider: connection.id, browserHash: hashToken(browser) };
  const state = await commitChange(call, (change) => beginAttempt(change, attempt), { needsCaller: false });
  const { settings } = call.instance;
  return connection.type === "oidc"
    ? oidcSignInUrl(settings, connection, { state, browser }, email)
    : await samlSignInUrl(settings, connection, state);
}

/** A test signs nobody in and changes nothing, so it works before the connection is enabled. */
export async function startTest(call: Call<SignedIn>, orgId: string, id: string, browser: string): Promise<string> {
  const connection = await requireOwnConnection(call, orgId, id);
  if (!issuerOf(connection)) throw new ApiError("CONFLICT", "Give the provider's details first");
  return await startSso(call, connection, browser, { startedBy: call.caller.user.id });
}

/**
 * The provider's POST brings no cookie. So what it says is kept under a new state, which only the browser that posted
 * learns, and that browser then shows its cookie in a GET. Gives that state; or null if the provider began the sign-in.
 */
export async function receiveSamlPost(call: Call, id: string, state: string, response: string): Promise<string | null> {
  const connection = await connectionAt(call, id, "saml");
  return await audited(call, connection, async () => {
    const attempt = await spendAttempt(call, state);
    if (!attempt && await isUnsolicited(response)) return null;
    if (attempt?.provider !== id || attempt.posted) throw new SignInRefusal("state_not_found");
    const posted = await readSamlAnswer(call.instance, connection, state, response).then(
      async (assertion) => ({
        assertion: await withMappedGroups(call, connection, assertion),
        issuer: issuerOf(connection)!,
      }),
      (error) => {
        if (!attempt.startedBy || !(error instanceof SignInRefusal)) throw error;
        return { reason: error.reason, detail: error.detail };
      },
    );
    return await commitChange(call, (change) => beginAttempt(change, { ...attempt, posted }), { needsCaller: false });
  });
}

/** `query` is that of the browser's GET. */
export async function finishSso(
  call: Call,
  { id, type }: Pick<Connection, "id" | "type">,
  trip: Trip,
  query: string,
): Promise<SsoSignIn | TestReport> {
  const connection = await connectionAt(call, id, type);
  return await audited(call, connection, async () => {
    const { posted, startedBy, next } = requireOwnAttempt(await spendAttempt(call, trip.state), id, trip);
    const read = async (): Promise<Assertion> => {
      const url = new URL(redirectUriOf(call.instance.settings, id) + query);
      if (type === "oidc") return await readOidcAnswer(call.instance, connection, { ...trip, url });
      if (!posted) throw new SignInRefusal("state_not_found");
      if ("reason" in posted) throw new SignInRefusal(posted.reason, posted.detail);
      if (posted.issuer !== issuerOf(connection)) throw new SignInRefusal("connection_off");
      return posted.assertion;
    };
    if (!startedBy) return { ...await signIn(call, connection, await read()), next };
    if (!isSignedIn(call.caller) || call.caller.user.id !== startedBy) throw new SignInRefusal("state_mismatch");
    return await test(call, connection, read);
  });
}

async function signIn(call: Call, connection: Connection, assertion: Assertion): Promise<SsoSignIn> {
  const { id: connectionId, orgId } = connection;
  let invitationId: string | undefined;
  for (let commits = 0; commits < MAX_COMMITS; commits++) {
    const outcome = await commitChange(call, async (change) => {
      const entrant = await judgeEntrant(change, connection, assertion);
      const current = await change.tx.get(connections, connectionId);
      if (!current?.enabled || issuerOf(current) !== issuerOf(connection)) throw new SignInRefusal("connection_off");
      invitationId ??= entrant.invitation?.id;
      if (await provisionNext(change, entrant)) return null;
      const userId = entrant.user!.id;
      change.events.push(authenticationEvent("sso.accepted", { orgId, userId, details: { connectionId } }));
      return await beginSession(change, userId, { methods: ["sso"], sso: { orgId, connectionId } });
    }, { needsCaller: false });
    if (outcome) return { ...outcome, invitationId };
  }
  throw new ApiError("CONFLICT", "This account kept changing during the sign-in; try again");
}

async function test(call: Call, connection: Connection, read: () => Promise<Assertion>): Promise<TestReport> {
  const { id: connectionId, orgId } = connection;
  await requireRank(call.instance.store, call.caller, orgId, "owner");
  const report: TestReport = { connection, groupRoles: [] };
  try {
    const assertion = report.assertion = await read();
    const held = (await groupMappingsOf(call.instance.store, orgId)).filter(({ group }) =>
      assertion.groups?.includes(group)
    );
    report.groupRoles = [...new Set(held.flatMap(({ roles }) => roles))];
    await commitChange(call, (change) => judgeEntrant(change, connection, assertion));
  } catch (error) {
    if (!(error instanceof ApiError) || error.status !== 403) throw error;
    report.refusal = error;
  }
  const details = { connectionId, code: report.refusal?.shownCode };
  const outcome = report.refusal ? "failure" : "success";
  await commitChange(call, ({ events }) => events.push(authenticationEvent("sso.tested", { outcome, orgId, details })));
  return report;
}

/** All of a person's groups may not fit one record. */
async function withMappedGroups({ instance }: Call, { orgId }: Connection, assertion: Assertion): Promise<Assertion> {
  const { groups } = assertion;
  const mapped = (await groupMappingsOf(instance.store, orgId)).map(({ group }) => group);
  return { ...assertion, groups: groups && mapped.filter((group) => groups.includes(group)) };
}

async function connectionAt({ instance }: Call, id: string, type: Connection["type"]): Promise<Connection> {
  const connection = await instance.store.get(connections, id);
  if (!connection?.[type]) throw new SignInRefusal("connection_off");
  return connection;
}

function audited<T>(call: Call, { id, orgId }: Connection, work: () => Promise<T>): Promise<T> {
  return auditingFailure(call, { method: "sso", orgId, connectionId: id }, work);
}
