/** What users do during a fault run. A story stops at a request that gets no answer, unless a real client would not. */
import { PASSWORD } from "../../support/driver.js";
import { GROUPS, patchOf, userBody, USERS, valuesOf } from "../../support/scim.js";
import { Interrupted } from "./ledger.js";

const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";

/** Each takes `{ ledger, random, name }`, where `name` is the story's alone. */
export const STORIES = {
  password: { weight: 2, tell: passwordStory },
  grants: { weight: 2, tell: grantsStory },
  owners: { weight: 2, tell: ownersStory },
  cli: { weight: 3, tell: cliStory },
  directory: { weight: 2, tell: directoryStory },
};

async function passwordStory({ ledger, random, name }) {
  const { anonymous } = ledger.instance();
  const body = { email: `${name}@example.com`, name, password: PASSWORD };
  const answer = await orRetryLater(
    ledger,
    `${body.email} can sign in or sign up`,
    () => ledger.write("user.created", anonymous, "POST", "/api/auth/sign-up/email", body),
    async (iam) => {
      const exists = await usersWith(ledger, body.email) === 1;
      return await iam.anonymous.post(`/api/auth/${exists ? "sign-in" : "sign-up"}/email`, body);
    },
  );
  const user = keepUser(ledger, answer);
  if (random.chance(0.5)) await ledger.end(user.session, "session.revoked", user, "POST", "/api/auth/sign-out");
}

async function grantsStory({ ledger, random, name }) {
  const { operator } = ledger.instance();
  const owner = await signUpByLink(ledger, name);
  const orgId = await setUpOrganization(ledger, owner, name);
  const member = await signUpByLink(ledger, `${name}-member`);
  const membership = await addMember(ledger, orgId, member, "member");

  const { body: apiKey } = await ledger.write("api-key.created", member, "POST", "/api/auth/api-key/create", {
    metadata: { orgId },
  });
  const key = keepCredential(ledger, `API key ${apiKey.id}`, apiKey.key, membership);

  // At once, so that they contend for the member's record.
  await allOf(Array.from({ length: random.between(2, 4) }, async (_, i) => {
    const permission = `feature-${i}:use`;
    const deletes = random.chance(0.5);
    const request = { orgId, userId: member.id, permission, granted: true };
    const { body: { id } } = await ledger.write("grant.created", owner, "POST", "/api/nno/grants", request);
    const copies = () =>
      ledger.count(
        operator,
        `/api/nno/grants?orgId=${orgId}`,
        ({ data }) => data.filter((grant) => grant.permission === permission).length,
      );
    const grant = ledger.keep(`grant ${id}`, copies, membership);
    if (deletes) await ledger.end(grant, "grant.deleted", owner, "DELETE", `/api/nno/grants/${id}`);
  }));

  if (random.chance(0.3)) {
    await ledger.end(key, "api-key.deleted", member, "POST", "/api/auth/api-key/delete", { keyId: apiKey.id });
  }
  if (random.chance(0.4)) {
    await ledger.end(membership, "member.removed", owner, "DELETE", `${membersOf(orgId)}/${member.id}`);
  }
}

/** Two owners step down at once. Whichever is refused, the check of owners has the last word. */
async function ownersStory({ ledger, name }) {
  const founder = await signUpByLink(ledger, name);
  const orgId = await setUpOrganization(ledger, founder, name);
  const partner = await signUpByLink(ledger, `${name}-partner`);
  await addMember(ledger, orgId, partner, "owner");
  await allOf([
    ledger.write("member.removed", founder, "POST", "/api/auth/organization/leave", { organizationId: orgId }, [
      400,
      409,
    ]),
    ledger.write("member.updated", partner, "PUT", `${membersOf(orgId)}/${partner.id}`, { roles: ["admin"] }, [409]),
  ]);
}

async function cliStory({ ledger, random, name }) {
  const { anonymous } = ledger.instance();
  const user = await signUpByLink(ledger, name);
  const { body: { device_code, user_code } } = await ledger.write(
    "device-code.created",
    anonymous,
    "POST",
    "/oauth/device/code",
  );
  await ledger.write("device-code.approved", user, "POST", "/oauth/device/authorize", { user_code });
  const grant = { grant_type: DEVICE_GRANT, device_code };
  let { body: tokens } = await ledger.write("session.created", anonymous, "POST", "/oauth/token", grant);
  const login = keepCredential(ledger, `the CLI login of ${user.email}`, tokens.access_token);

  for (let refreshes = random.between(1, 4); refreshes > 0; refreshes--) {
    tokens = await refreshUntilAnswered(ledger, tokens.refresh_token);
    keepCredential(ledger, `a refreshed access token of ${user.email}`, tokens.access_token, login);
  }
  const refreshes = async () => {
    const answer = await ledger.attempt(anonymous, "POST", "/oauth/token", refreshGrant(tokens.refresh_token));
    return answer && Number(answer.status === 200);
  };
  ledger.keep(`the last refresh token of ${user.email}`, refreshes, login);

  if (random.chance(0.4)) {
    await ledger.end(login, "session.revoked", anonymous, "POST", "/oauth/revoke", { token: tokens.refresh_token });
  } else if (random.chance(0.5)) {
    user.session.dependents.push(login, ...login.dependents);
    await ledger.end(user.session, "sessions.revoked", user, "POST", "/api/auth/revoke-sessions");
  }
}

/** A directory provisions someone, gives them a role by a group, and takes both away. */
async function directoryStory({ ledger, random, name }) {
  const { operator } = ledger.instance();
  const orgId = await setUpOrganization(ledger, await signUpByLink(ledger, name), name);
  const [org, domain] = [`/api/nno/organizations/${orgId}`, `${name}.test`];
  await ledger.write("domain.verified", operator, "POST", `${org}/domains`, { domain, verified: true });
  await ledger.write("group-roles.updated", operator, "PUT", `${org}/group-roles`, { groups: { Staff: ["admin"] } });
  const { body: { token } } = await ledger.write("scim-token.created", operator, "POST", `${org}/scim-tokens`);
  const scim = ledger.instance().bearer(token);

  const person = await signUpByLink(ledger, "person", domain);
  const { body: user } = await ledger.write("member.added", scim, "POST", USERS, userBody(person.email));
  const inOrg = (count) => () => ledger.count(person, `/api/nno/session?orgId=${orgId}`, count, [403]);
  const membership = ledger.keep(`the provisioned membership of ${person.email}`, inOrg(() => 1));
  const { body: apiKey } = await ledger.write("api-key.created", person, "POST", "/api/auth/api-key/create", {
    metadata: { orgId },
  });
  keepCredential(ledger, `API key ${apiKey.id}`, apiKey.key, membership);
  const staff = { displayName: "Staff", members: valuesOf([user]) };
  const { body: group } = await ledger.write("member.updated", scim, "POST", GROUPS, staff);
  const isAdmin = ({ tenant }) => Number(tenant.roles.includes("admin"));
  const role = ledger.keep(`the group's role of ${person.email}`, inOrg(isAdmin), membership);

  if (random.chance(0.5)) await ledger.end(role, "member.updated", scim, "DELETE", `${GROUPS}/${group.id}`);
  const [method, body] = random.chance(0.5)
    ? ["PATCH", patchOf({ op: "replace", value: { active: false } })]
    : ["DELETE"];
  if (random.chance(0.8)) await ledger.end(membership, "member.removed", scim, method, `${USERS}/${user.id}`, body);
}

/** A CLI repeats a refresh whose answer it missed. All the attempts are one write, and must rotate once. */
async function refreshUntilAnswered(ledger, refreshToken) {
  const write = ledger.newWrite("refresh-token.rotated");
  const { anonymous } = ledger.instance();
  for (let attempts = 1;; attempts++) {
    try {
      return (await ledger.send(write, anonymous, "POST", "/oauth/token", refreshGrant(refreshToken))).body;
    } catch (error) {
      if (!(error instanceof Interrupted) || attempts === 5) throw error;
    }
  }
}

function refreshGrant(refreshToken) {
  return { grant_type: "refresh_token", refresh_token: refreshToken };
}

async function signUpByLink(ledger, name, domain = "example.com") {
  const { anonymous, mail } = ledger.instance();
  const email = `${name}@${domain}`;
  await ledger.write(null, anonymous, "POST", "/api/auth/sign-in/magic-link", { email });
  if (ledger.rehearsing) await mail.awaitLinkTo(email);
  // A mail that a fault held up is left to a sweep.
  if (mail.mailsTo(email).length === 0) throw new Interrupted();
  const path = `/api/auth/magic-link/verify?token=${mail.linkTo(email).searchParams.get("token")}`;
  return keepUser(ledger, await ledger.write("user.created", anonymous, "GET", path));
}

async function setUpOrganization(ledger, owner, slug) {
  const { operator } = ledger.instance();
  const request = { name: "Acme", slug };
  const lookUp = `/api/nno/organizations/${slug}`;
  const { body: { orgId, platformId } } = await orRetryLater(
    ledger,
    `the organization ${slug} is whole, or its slug is free`,
    () => ledger.write("organization.created", owner.browser, "POST", "/api/nno/org-setup", request),
    async (iam) => {
      const found = await owner.at(iam).get(lookUp);
      return found.status === 200 ? found : await owner.browser.at(iam).post("/api/nno/org-setup", request);
    },
  );
  const isThisOne = (found) => Number(found.id === orgId && found.platformId === platformId);
  ledger.keep(`organization ${slug}`, () => ledger.count(operator, lookUp, isThisOne, [404]));
  return orgId;
}

async function addMember(ledger, orgId, user, role) {
  const { operator } = ledger.instance();
  await ledger.write("member.added", operator, "PUT", `${membersOf(orgId)}/${user.id}`, { roles: [role] });
  const copies = ({ data }) => data.filter(({ userId }) => userId === user.id).length;
  return ledger.keep(`the membership of ${user.email}`, () => ledger.count(operator, membersOf(orgId), copies));
}

function membersOf(orgId) {
  return `/api/nno/organizations/${orgId}/members`;
}

function keepUser(ledger, answer) {
  const user = ledger.instance().sessionFrom(answer);
  ledger.keep(`user ${user.email}`, () => usersWith(ledger, user.email));
  return Object.assign(user, { session: keepCredential(ledger, `the session of ${user.email}`, user.token) });
}

function usersWith(ledger, email) {
  return ledger.count(ledger.instance().operator, `/api/nno/users?email=${email}`, ({ data }) => data.length);
}

function keepCredential(ledger, name, token, dependsOn) {
  const client = ledger.instance().bearer(token);
  return ledger.keep(name, () => ledger.count(client, "/api/nno/session", () => 1, [401]), dependsOn);
}

function orRetryLater(ledger, promise, write, retry) {
  return write().catch((error) => {
    ledger.retries.push({ promise, retry });
    throw error;
  });
}

/** Unlike `Promise.all`, it leaves nothing running behind a story that has stopped. */
async function allOf(steps) {
  await Promise.allSettled(steps);
  await Promise.all(steps);
}
