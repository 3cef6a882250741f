import { hash } from "node:crypto";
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

/** Like `randomText`, and the same in every run, so that a seeded store can be kept. */
const textFor = (name, length = 32) => hash("sha256", name, "hex").slice(0, length);

/**
 * The people whom all servers are given, each made when it is asked for. A tenth of them, and at most 10,000, are in one
 * organization and the rest in organizations of twenty. Everyone has a session, a CLI login and an API key, and holds
 * two roles, a grant and a denial.
 */
export async function createPopulation(size) {
  const largest = Math.min(size / 10, 10_000);
  const organizations = Array.from({ length: 1 + (size - largest) / SMALL_ORGANIZATION }, (_, n) => (
    { id: textFor(`org ${n}`), slug: `org-${n}`, size: n === 0 ? largest : SMALL_ORGANIZATION, roles: ROLES }
  ));

  function person(number) {
    const beyond = number - largest;
    const [n, i] = beyond < 0
      ? [0, number]
      : [1 + Math.floor(beyond / SMALL_ORGANIZATION), beyond % SMALL_ORGANIZATION];
    return {
      id: textFor(`user ${number}`),
      number,
      name: `Person ${number}`,
      email: `person-${number}@example.com`,
      organization: organizations[n],
      roles: [i === 0 ? "owner" : i % 10 === 1 ? "admin" : "member", i % 2 ? "billing" : "developer"],
      grants: { "reports:read": true, "billing:write": false },
      sessionToken: textFor(`session ${number}`),
      accessToken: `nno_at_${textFor(`login ${number}`, 44)}`,
      apiKey: `nno_key_${textFor(`key ${number}`, 64)}`,
    };
  }
  const people = {
    *[Symbol.iterator]() {
      for (let number = 0; number < size; number++) yield person(number);
    },
  };
  return { size, organizations, person, people, passwordHash: await hashPassword(PASSWORD) };
}

/** `count` people, evenly spread. Neighbours in the list are far apart, so that a Zipf law favours no one organization. */
export function sample({ size, person }, count) {
  const STRIDE = 7919;
  return Array.from({ length: count }, (_, i) => person(Math.floor(i * STRIDE % count * size / count)));
}

/** People who are in no sample of 2,000, so that their keys can be revoked under load. */
export function spares({ size, person }) {
  return Array.from({ length: 8000 }, (_, i) => person(Math.floor(i / 4) * size / 2000 + 1 + i % 4));
}
