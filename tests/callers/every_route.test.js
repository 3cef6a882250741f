/**
 * Every kind of caller at every route of the OpenAPI document. A route has one row or several:
 *
 * - `input(scene)` gives a valid `{ params, query, body, cookie }`. `scene.user` is the person behind the caller.
 * - `admits` lists who gets `status` (200 by default). Nobody else may change anything.
 * - `recognizes` lists whose credential counts there, by default every good one. Of the callers who are not
 *   admitted, these get `refusal` (403 by default) and the others 401.
 * - `showsUserTo` lists who finds a user in the answer, for a route that answers everyone.
 */
import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { conformanceTo, operationsOf } from "../openapi/conformance.js";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { startIam } from "../support/iam.js";
import { SOCIAL_CLIENTS } from "../support/oauth_stand_in.js";
import { LOOPBACK_ALLOWED } from "../support/webhooks.js";
import { COOKIES, EVERYONE, NO_CREDENTIAL } from "./groups.js";
import { openRewindableKv } from "./rewindable_kv.js";
import { setScene } from "./scene.js";
import { send, TABLE } from "./table.js";

/** They change nothing, so a cookie needs no `Origin` there. */
const QUESTIONS = [
  "POST /api/validate-session",
  "POST /api/nno/apikey/validate",
  "POST /api/nno/check",
  "POST /api/v1/cli/whoami",
  "POST /oauth/introspect",
];

function expectedStatus({ admits, status = 200, recognizes, refusal = 403 }, name) {
  if (admits.includes(name)) return status;
  return (recognizes?.includes(name) ?? !NO_CREDENTIAL.includes(name)) ? refusal : 401;
}

describe("every caller at every route", () => {
  let kv, iam, scene, operations, conformance, sceneTime;

  before(async () => {
    kv = await openRewindableKv();
    iam = await startIam({ kv, env: { ...SOCIAL_CLIENTS, ...LOOPBACK_ALLOWED } });
    const document = await ok(iam.anonymous.get("/openapi.json"));
    [operations, conformance] = [operationsOf(document), conformanceTo(document)];
    scene = await setScene(iam);
    await iam.sweep();
    kv.mark();
    sceneTime = clock.now();
  });
  after(() => iam.close().finally(() => kv.close()));

  const settle = () => iam.instance.background.settle(30_000);

  /** Sends the row's request from the scene as it was set. Gives the answer, and the tables that it changed. */
  async function attempt(route, row, name, headers) {
    await kv.rewind();
    clock.advance(sceneTime - clock.now());
    const { client, user = scene.colleague } = scene.callers[name];
    const input = await row.input?.({ ...scene, user, name }) ?? {};
    conformance.assertRequest(route, input);
    // An API key's first use is noted on it, whatever the answer.
    if (name.includes("ApiKey")) await ok(client.get("/api/nno/session"));
    await settle();
    kv.written.clear();

    const answer = await send(client, route, input, headers);
    await settle();
    return { answer, changed: [...kv.written].filter((space) => !/^(audit|commit)/.test(space)) };
  }

  it("has a row for each route of the document, and no other", () => {
    assert.deepEqual(Object.keys(TABLE).sort(), Object.keys(operations).sort());
    assert.deepEqual(Object.keys(scene.callers).sort(), [...EVERYONE].sort());
  });

  for (const [route, rows] of Object.entries(TABLE)) {
    it(`${route} admits whom it should, and answers as documented`, async () => {
      for (const row of [rows].flat()) {
        const [expected, actual, answers] = [{}, {}, []];
        for (const name of EVERYONE) {
          const { answer, changed } = await attempt(route, row, name);
          const unwanted = row.admits.includes(name) ? [] : changed;
          expected[name] = expectedStatus(row, name);
          actual[name] = answer.status === expected[name] && unwanted.length === 0
            ? answer.status
            : `${answer.status} ${answer.text.slice(0, 200)}, changing [${changed}]`;
          if (row.showsUserTo) assert.equal(!!answer.body?.user, row.showsUserTo.includes(name), name);
          answers.push(answer);
        }
        assert.deepEqual(actual, expected);
        for (const answer of answers) conformance.assertAnswer(route, answer);
      }
    });
  }

  it("refuses every change made with a cookie unless its Origin is trusted", async () => {
    for (const [route, rows] of Object.entries(TABLE)) {
      const [row] = [rows].flat();
      const name = COOKIES.find((name) => row.admits.includes(name));
      if (!name || route.startsWith("GET") || QUESTIONS.includes(route) || operations[route].security.length === 0) {
        continue;
      }
      for (const origin of [undefined, "https://other.example"]) {
        const { answer, changed } = await attempt(route, row, name, { origin });
        assert.deepEqual([route, answer.status, changed], [route, 403, []]);
      }
    }
  });

  it("documents the credentials that each route takes", () => {
    for (const [route, rows] of Object.entries(TABLE)) {
      const admitted = [rows].flat().flatMap(({ admits }) => admits);
      const { security } = operations[route];
      const isOpen = security.length === 0 || security.some((choice) => Object.keys(choice).length === 0);
      assert.equal(isOpen, admitted.includes("nobody"), route);
      if (isOpen) continue;
      const schemes = new Set(admitted.map((name) => scene.callers[name].scheme));
      // A route that takes a session as a token takes its cookie too.
      if (schemes.has("sessionToken")) schemes.add("sessionCookie");
      assert.deepEqual([route, security.flatMap(Object.keys).sort()], [route, [...schemes].sort()]);
    }
  });
});
