import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { inspect } from "node:util";
import * as fc from "fast-check";
import { verifyStore } from "../../lib/backup/verify.ts";
import { refused } from "../support/client.js";
import { assertEventsAreAsDeclared } from "../support/event_types.js";
import { useIam } from "../support/iam.js";
import { startNameServer } from "../support/name_server.js";
import { SOCIAL_CLIENTS } from "../support/oauth_stand_in.js";
import { LOOPBACK_ALLOWED } from "../support/webhooks.js";
import { loadDocument } from "./api/document.js";
import { mutated, mutationsOf } from "./api/mutations.js";
import { assertSuccess, ROUTES, send, succeeded, validRequest } from "./api/requests.js";

const SEED = Number(Deno.env.get("FUZZ_SEED") ?? 1);
const CASES_PER_INPUT = Number(Deno.env.get("FUZZ_CASES") ?? 6);

/** A value that was accepted must not break the routes that read it back. */
const READ_BACK = [
  "GET /api/nno/session",
  "GET /api/auth/get-session",
  "GET /api/auth/api-key/list",
  "GET /api/auth/organization/get-full-organization",
];

const brief = (value) => inspect(value, { maxStringLength: 60, maxArrayLength: 5, breakLength: Infinity });

describe("malformed and oversized input", () => {
  let document, dns;
  // No name has an address here, so a spoilt URL leads nowhere.
  const iam = useIam(async () => {
    dns = await startNameServer();
    return { env: { ...SOCIAL_CLIENTS, ...LOOPBACK_ALLOWED, TRUSTED_PROXIES: "127.0.0.1", DNS_SERVERS: dns.address } };
  });
  after(() => dns.close());
  before(async () => document = await loadDocument(iam));

  /** Gives the answer, and adds to `faults` what is wrong with it. */
  async function judge(request, cause, faults) {
    const answer = await send(request);
    const fault = answer.status >= 500 ? `status ${answer.status}` : document.mismatchIn(request.route, answer);
    if (fault) faults.push(`${cause}: ${fault}: ${answer.text.slice(0, 200)}`);
    return answer;
  }

  it("is sent to every route of the OpenAPI document", () => {
    assert.deepEqual(ROUTES.toSorted(), document.routes.toSorted(), "give each route a sample in api/samples.js");
  });

  for (const [position, route] of ROUTES.entries()) {
    it(`gets no 5xx, and a declared answer, from ${route}`, async () => {
      const faults = [];
      const changes = !route.startsWith("GET") || route.includes("verify");
      let request = await validRequest(iam, route);
      assertSuccess(await judge(request, "the valid request", faults));

      const inputs = document.inputsOf(route);
      const numRuns = CASES_PER_INPUT * (1 + Object.values(inputs).flat().length);
      const mutations = await fc.sample(mutationsOf(request, inputs), { seed: SEED * 1000 + position, numRuns });
      let isSpent = changes;
      for (const mutation of mutations) {
        if (isSpent) request = await validRequest(iam, route);
        const cause = `${mutation.at.join(".")} = ${brief(mutation.value)}`;
        const answer = await judge(mutated(request, mutation), cause, faults);
        isSpent = changes && succeeded(answer);
        // A passkey's challenge is used up by a failure too.
        if (route.includes("/passkey/verify")) isSpent = true;
        else if (isSpent && request.as.token) {
          const read = (route) => judge({ route, as: request.as, query: {} }, `${route} after ${cause}`, faults);
          await Promise.all(READ_BACK.map(read));
        }
      }
      assert.ok(faults.length === 0, faults.join("\n"));
    });
  }

  it("is refused when it names a resource that every object inherits", async () => {
    const request = await validRequest(iam, "POST /api/auth/organization/has-permission");
    await refused(send({ ...request, body: { permissions: { constructor: ["create"] } } }), 400);
  });

  it("leaves only events that are as the reference has them", () => assertEventsAreAsDeclared(iam.instance.store));

  it("leaves a sound store, which operators can still list and export", async () => {
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
    for (const list of ["users", "organizations", "services"]) await iam.operator.all(`/api/nno/${list}`);
    assertSuccess(await iam.operator.get("/api/audit/export?format=csv"));
  });
});
