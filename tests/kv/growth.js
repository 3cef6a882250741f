/** Rows that make the scene of tests/callers larger. They are copies of its own, written straight into the store. */
import { hashToken } from "../../kv/keyring.ts";
import { eventIdBound } from "../../lib/core/resources/audit_events.ts";
import { newMember } from "../../lib/organizations/members.ts";
import { randomId } from "../../lib/support/random.ts";
import { DAY, isoTime, unixSeconds } from "../../lib/support/time.ts";
import { clock } from "../support/clock.js";
import * as tables from "../support/resources.js";
import { invitationRows, many, memberRows, seed } from "../support/seed.js";

/** More than any page holds, and than Better Auth's list has closed invitations. */
const COUNT = 210;

export async function growthOf({ iam: { instance: { keyring } }, org, stranger }, store) {
  const { id: orgId, owner } = org;
  const firstOf = async (index) => (await store.take(index, 1, { prefix: [owner.id] }))[0];
  const organization = await store.get(tables.organizations, orgId);
  const [login, key] = [await firstOf(tables.sessions.indexes.by_user), await firstOf(tables.apiKeys.indexes.by_user)];
  const event = await firstOf(tables.auditEvents.indexes.by_user);
  const now = clock.now();
  const past = isoTime(now - DAY);

  const session = (more) => {
    const token = randomId();
    return [tables.sessions, { ...login, id: token, tokenHash: hashToken(token), token: keyring.seal(token), ...more }];
  };
  const apiKey = (more) => [tables.apiKeys, { ...key, id: randomId(), key: hashToken(randomId()), ...more }];
  const grants = (expiresAt) => [
    { id: randomId(), permission: "a:b", granted: true, grantedBy: owner.id, expiresAt, createdAt: unixSeconds(now) },
  ];
  const newOrganization = () => {
    const id = randomId();
    const rows = memberRows(id, { role: "owner" });
    return [id, [...rows, [tables.organizations, { ...organization, id, slug: id.toLowerCase(), platformId: null }]]];
  };
  // The categories alternate: a filter on the log reads past what it leaves out, up to a limit of its own.
  let events = 0;
  const eventsOf = (more) =>
    ["authentication", "authorization"].map((category) => [
      tables.auditEvents,
      { ...event, id: eventIdBound(now + ++events) + randomId(20), category, ...more },
    ]);
  const grow = (rowsOf) => () => seed(store, many(COUNT, rowsOf));

  return {
    /** No answer of the scene's callers has more in it for these, once every page is full. */
    deadAndForeignRows: grow(() => {
      const [otherId, other] = newOrganization();
      const [[, otherOwner]] = other;
      return [
        ...other,
        ...invitationRows(otherId, otherOwner.id, { email: stranger.email, status: "canceled" }),
        ...invitationRows(otherId, otherOwner.id),
        ...["canceled", "rejected", "accepted"].flatMap((status) => invitationRows(orgId, owner.id, { status })),
        ...invitationRows(orgId, owner.id, { expiresAt: past }),
        session({ userId: otherOwner.id }),
        session({ expiresAt: past }),
        apiKey({ expiresAt: past }),
        ...eventsOf({ orgId: otherId, userId: otherOwner.id }),
      ];
    }),

    ownRows: grow(() => {
      const [joinedId, joined] = newOrganization();
      return [
        ...joined,
        [tables.members, newMember(joinedId, owner.id, ["member"], now - DAY)],
        ...memberRows(orgId, { grants: grants(null) }),
        ...invitationRows(orgId, owner.id),
        session(),
        session({ kind: "cli", token: null }),
        apiKey(),
        ...eventsOf({ orgId }),
      ];
    }),

    /** Their ids sort before all others, so they stand in the way of every first page. */
    membersWithExpiredGrants: grow(() => {
      const id = `00${randomId()}`;
      const [[, user], [, member]] = memberRows(orgId, { grants: grants(unixSeconds(past)) });
      return [[tables.users, { ...user, id }], [tables.members, { ...member, userId: id }]];
    }),
  };
}
