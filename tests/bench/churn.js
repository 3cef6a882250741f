import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { ok, refused } from "../support/client.js";
import { keyIdOf } from "./ours.js";
import { sample, spares } from "./population.js";

const CHANGES_A_SECOND = 20;

/**
 * Wraps a load so that changes run beside it, in turn: an API key that was just validated is switched off, and a member
 * of the sample gets other roles. The very next validation must show each.
 */
export function withChurn(server, population, load) {
  const [members, keyHolders] = [sample(population, 2000), spares(population)];
  const anyOf = (people) => people.splice(Math.floor(Math.random() * people.length), 1)[0];

  async function revoke(person) {
    const [key, owner] = [person.apiKey, person.sessionToken].map((token) => server.bearer(token));
    const enable = (enabled) => ok(owner.post("/api/auth/api-key/update", { keyId: keyIdOf(person), enabled }));
    // A kept store has keys that an earlier run switched off.
    if ((await key.get("/api/nno/session")).status === 401) {
      await enable(true).then(() => ok(key.get("/api/nno/session")));
    }
    await enable(false);
    await refused(key.get("/api/nno/session"), 401);
  }

  async function changeRoles({ id, organization, roles: [rank], sessionToken }) {
    const context = () => ok(server.bearer(sessionToken).get("/api/nno/session"));
    const roles = [rank, (await context()).tenant.roles.includes("billing") ? "developer" : "billing"];
    await ok(server.operator.put(`/api/nno/organizations/${organization.id}/members/${id}`, { roles }));
    assert.deepEqual((await context()).tenant.roles.toSorted(), roles.toSorted());
  }

  return async (seconds) => {
    const changes = Array.from({ length: seconds * CHANGES_A_SECOND }, async (_, i) => {
      await sleep(i * 1000 / CHANGES_A_SECOND);
      await (i % 2 ? revoke(anyOf(keyHolders)) : changeRoles(anyOf(members)));
    });
    const [result] = await Promise.all([load(seconds), ...changes]);
    return result;
  };
}
