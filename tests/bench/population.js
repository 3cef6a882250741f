import { hashPassword } from "better-auth/crypto";
import { PASSWORD } from "../support/driver.js";

const SMALL_ORGANIZATION = 20;

const ROLES = [
  { role: "owner", permissions: ["*"] },
  { role: "admin", permissions: ["zones:*", "billing:*", "members:read", "audit:read"] },
  { role: "member", permissions: ["zones:read", "dns:read", "members:read"] },
  { role: "billing", permissions: ["billing:read", "billing:write", "invoices:*"] },
  { role: "developer", permissions: ["zones:write", "dns:*", "deploys:create", "deploys:read", "logs:read"] },
];

/** As long as a real id or token, and spread over the key space like one. */
export function randomText(length = 32) {
  return crypto.getRandomValues(new Uint8Array(length / 2)).toHex();
}

/**
 * The people whom both servers are given. A tenth of them are in one organization and the rest in organizations of
 * twenty. Everyone has a session, a CLI login and an API key, and holds two roles, a grant and a denial.
 */
export async function createPopulation(userCount) {
  const organizations = [];
  const people = [];
  while (people.length < userCount) {
    const size = organizations.length === 0 ? userCount / 10 : SMALL_ORGANIZATION;
    const organization = { id: randomText(), slug: `org-${organizations.length}`, size, roles: ROLES };
    organizations.push(organization);
    for (let i = 0; i < size; i++) {
      people.push({
        id: randomText(),
        name: `Person ${people.length}`,
        email: `person-${people.length}@example.com`,
        organization,
        roles: [i === 0 ? "owner" : i % 10 === 1 ? "admin" : "member", i % 2 ? "billing" : "developer"],
        grants: { "reports:read": true, "billing:write": false },
        sessionToken: randomText(),
        accessToken: `nno_at_${randomText(44)}`,
        apiKey: `nno_key_${randomText(64)}`,
      });
    }
  }
  return { organizations, people, passwordHash: await hashPassword(PASSWORD) };
}

/** `count` people, evenly spread. */
export function sample({ people }, count) {
  return Array.from({ length: count }, (_, i) => people[Math.floor(i * people.length / count)]);
}
