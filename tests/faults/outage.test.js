import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { atOnce, ok } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { SOCIAL_CLIENTS } from "../support/oauth_stand_in.js";
import * as schema from "../support/resources.js";
import { LOOPBACK_ALLOWED } from "../support/webhooks.js";
import { assertSuccess, ROUTES, send, validRequest } from "./api/requests.js";
import { useCluster } from "./cluster.js";
import { UNAVAILABLE_WITHIN_MS } from "./run/expect_everywhere.js";

const NEEDS_NO_STORE = [
  "GET /.well-known/oauth-authorization-server",
  "GET /.well-known/webauthn",
  "GET /openapi.json",
  "GET /docs",
  "GET /api/auth/ok",
];

async function instanceWithStore(cluster) {
  return Object.assign(cluster.instance(), { store: await cluster.openStore() });
}

/** Gives what `work` gave for each route, a few routes at a time. */
async function forEachRoute(work) {
  const results = [];
  const queue = ROUTES.entries();
  await atOnce(async () => {
    for (const [i, route] of queue) results[i] = await work(route);
  }, 4);
  return results;
}

/** The console's pages and forms are not in the OpenAPI document. */
function visitPages({ browser, email }) {
  return Promise.all([
    browser.get("/console"),
    browser.get("/activate"),
    browser.post("/sign-out", new URLSearchParams()),
    browser.with({ cookie: undefined }).post(
      "/sign-in",
      new URLSearchParams({ intent: "password", email, password: PASSWORD }),
    ),
  ]);
}

describe("an outage of the store", () => {
  const cluster = useCluster({ storeKind: "kv-connect", size: 1, env: { ...SOCIAL_CLIENTS, ...LOOPBACK_ALLOWED } });

  for (const kind of ["errors", "silence"]) {
    it(`gives 503 in time on every route, and service resumes by itself (${kind})`, async () => {
      const iam = await instanceWithStore(cluster);
      const user = await iam.signInByMagicLink();
      const requests = await forEachRoute((route) => validRequest(iam, route));

      cluster.remote.beginOutage(kind);
      const ended = setTimeout(cluster.remote.endOutage, UNAVAILABLE_WITHIN_MS);
      const [answers, pages] = await Promise.all([Promise.all(requests.map(send)), visitPages(user)]);
      clearTimeout(ended);
      cluster.remote.endOutage();

      assert.deepEqual(
        Object.fromEntries(ROUTES.map((route, i) => [route, answers[i].status])),
        Object.fromEntries(ROUTES.map((route) => [route, NEEDS_NO_STORE.includes(route) ? 200 : 503])),
      );
      for (const { status, headers } of pages) {
        assert.deepEqual([status, headers.get("content-type").split(";")[0]], [503, "text/html"]);
        assert.deepEqual(headers.getSetCookie(), []);
      }
      const answerOf = (route) => answers[ROUTES.indexOf(route)].body;
      assert.equal(answerOf("GET /health").status, "degraded");
      assert.equal(answerOf("GET /api/nno/session").error.code, "UNAVAILABLE");
      assert.equal(answerOf("GET /api/auth/get-session").code, "UNAVAILABLE");
      assert.equal(answerOf("POST /oauth/token").error, "temporarily_unavailable");

      assert.equal((await ok(iam.anonymous.get("/health"))).status, "healthy");
      await iam.createOrganization(user);
    });
  }
});

describe("a store that drops every acknowledgement", () => {
  const cluster = useCluster({ storeKind: "kv-connect", size: 1, env: { ...SOCIAL_CLIENTS, ...LOOPBACK_ALLOWED } });

  it("lets every route succeed, and applies each change once", async () => {
    const { remote: kvConnect } = cluster;
    const iam = await instanceWithStore(cluster);
    const requests = await forEachRoute((route) => validRequest(iam, route));
    kvConnect.dropsAcknowledgement = () => true;
    await forEachRoute(async (route) => {
      const request = requests[ROUTES.indexOf(route)];
      const as = request.as.with({ "x-request-id": `dropped-${ROUTES.indexOf(route)}` });
      assertSuccess(await send({ ...request, as }), route);
    });
    assert.ok(kvConnect.droppedAcknowledgements > ROUTES.length / 2);

    const store = await cluster.openStore();
    // A rotation replaces one key of each type.
    const keys = await Array.fromAsync(store.walk(schema.signingKeys.primary));
    const keyTypeIn = (details) => keys.find(({ kid }) => kid === details.kid)?.publicJwk.kty ?? "";
    const events = (await Array.fromAsync(store.walk(schema.auditEvents.primary)))
      .filter(({ requestId }) => requestId.startsWith("dropped-"))
      .map(({ requestId, type, details }) => `${ROUTES[requestId.split("-")[1]]}: ${type}${keyTypeIn(details)}`);
    assert.ok(events.includes("POST /api/nno/grants: grant.created"));
    assert.deepEqual(events, [...new Set(events)]);
    assert.deepEqual((await verifyStore(store)).problems, []);
  });
});
