/** A decision together with the rule that made it. */
import type { Reader } from "../../kv/reader.ts";
import { ref } from "../../kv/table.ts";
import type { Call } from "../core/caller.ts";
import type { Instance } from "../core/instance.ts";
import {
  type PolicyReason,
  type Shortfall,
  type SignInMethod,
  type SignInRecord,
  UNRECORDED,
} from "../core/sign_in_record.ts";
import { requireMember } from "../organizations/members.ts";
import { type PolicySubject, shortfallOf } from "../organizations/policy_rule.ts";
import { requireRank } from "../organizations/ranks.ts";
import { type Grant, members } from "../organizations/resources/members.ts";
import { organizations, type Policy, policyOf } from "../organizations/resources/organizations.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { covers } from "../support/wildcards.ts";
import { type Session, sessionIsLive, sessions } from "../users/resources/sessions.ts";
import { requireUser, type User } from "../users/resources/users.ts";
import { strongestMethodOf } from "../users/strongest_method.ts";
import { factsOf, shortfallIn } from "./context.ts";
import { decide, type Decision, listPermissions } from "./permissions.ts";

export interface Explanation extends Decision {
  /** The grant or denial that decided. */
  grant?: Grant;
  /** The member's roles, each with its entry that covers the permission, if any does. */
  roles: { role: string; covering?: string }[];
  /** What a gateway is told of this member. */
  effective: ReturnType<typeof listPermissions>;
  policy: Policy;
  /** How the session that was judged was made. Null when the member has none, and a new one was judged. */
  methods: SignInMethod[] | null;
}

/** Members may ask about themselves, admins about any member, whose newest session is then held to the policy. */
export async function explainAccess(
  { instance, caller }: Call<UserCaller>,
  { orgId, userId, permission }: { orgId: string; userId: string; permission: string },
): Promise<Explanation> {
  const { store, now } = instance;
  const organization = await requireRank(store, caller, orgId, userId === caller.user.id ? "member" : "admin");
  const member = await requireMember(store, orgId, userId);
  const user = await requireUser(store, userId);
  const actual = userId === caller.user.id ? caller.credential.signIn : await newestSignIn(instance, user);
  const credential = { orgId, scopes: null, signIn: actual ?? await bestSignIn(store, user) };
  const subject = { user, credential, orgId, organization, member };
  const facts = factsOf({ ...subject, operatorShortfall: await operatorShortfallOf(store, subject) }, now());
  const decision = decide(facts, permission);
  const coveringEntry = (name: string): string | undefined =>
    organization.roles.find(({ role }) => role === name)?.permissions.find((entry) => covers(entry, permission));
  return {
    ...decision,
    grant: member.grants.find(({ id }) => id === decision.source),
    roles: facts.roles!.map((role) => ({ role, covering: coveringEntry(role) })),
    effective: listPermissions(facts),
    policy: policyOf(organization),
    methods: actual && actual.methods,
  };
}

/** What the caller's own session lacks in an organization, if it is theirs to know. */
export async function unmetPolicyIn(
  { instance: { store }, caller }: Call<UserCaller>,
  orgId: string,
): Promise<{ reason: PolicyReason; organizationName: string } | null> {
  const [organization, member] = await store.getMany([ref(organizations, orgId), ref(members, orgId, caller.user.id)]);
  const shortfall = shortfallIn({ ...caller, orgId, organization, member });
  return shortfall?.orgId === orgId ? { reason: shortfall.reason, organizationName: organization!.name } : null;
}

async function newestSignIn({ store, now, settings }: Instance, user: User): Promise<SignInRecord | null> {
  const filter = (session: Session): boolean => sessionIsLive(session, user, now(), settings);
  const { data } = await store.page(sessions.indexes.by_user, { prefix: [user.id], reverse: true, limit: 1, filter });
  return data.length > 0 ? data[0].signIn ?? UNRECORDED : null;
}

async function bestSignIn(reader: Reader, user: User): Promise<SignInRecord> {
  return { methods: [await strongestMethodOf(reader, user) ?? "link"] };
}

async function operatorShortfallOf(reader: Reader, subject: PolicySubject & { user: User }): Promise<Shortfall | null> {
  if (subject.user.role !== "platform-admin") return null;
  const organization = await reader.getBy(organizations.indexes.by_operator_type, "nno-operator");
  return organization &&
    shortfallOf(subject, organization, await reader.get(members, organization.id, subject.user.id));
}
