import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { verifyStore } from "../../lib/backup/verify.ts";
import { useIam } from "../support/iam.js";
import { SOCIAL_CLIENTS } from "../support/oauth_stand_in.js";
import { openTestPort } from "../support/test_store.js";
import { LOOPBACK_ALLOWED } from "../support/webhooks.js";
import { loadDocument } from "./api/document.js";
import { assertSuccess, ROUTES, send, succeeded, validRequest } from "./api/requests.js";

/** A port on which one chosen call fails, as a call does at its deadline. */
async function openFailingPort() {
  const port = await openTestPort();
  const failing = { ...port, callsBeforeFailure: Infinity };
  for (const name of ["getMany", "list", "commit"]) {
    failing[name] = (...args) =>
      failing.callsBeforeFailure-- === 0 ? Promise.reject(new StoreUnavailableError("No answer")) : port[name](...args);
  }
  return failing;
}

describe("a store that fails at each step of a request in turn", () => {
  let port, document;
  const iam = useIam(async () => ({
    env: { ...SOCIAL_CLIENTS, ...LOOPBACK_ALLOWED },
    kv: port = await openFailingPort(),
  }));
  before(async () => document = await loadDocument(iam));
  after(() => port.close());

  for (const route of ROUTES) {
    it(`gets 503 from ${route}, and the same request then succeeds`, async () => {
      let request = await validRequest(iam, route);
      for (let step = 0;; step++) {
        await iam.instance.background.settle(30_000);
        port.callsBeforeFailure = step;
        const answer = await send(request);
        const struck = port.callsBeforeFailure < 0;
        port.callsBeforeFailure = Infinity;
        if (!struck) return assertSuccess(answer, `after ${step} failures`);

        // What follows the commit, such as sending its mail, is left to a sweep and does not fail the request.
        if (succeeded(answer)) {
          assert.ok(step > 0, `it succeeded though its first call failed: ${answer.text}`);
          request = await validRequest(iam, route);
          continue;
        }
        assert.equal(answer.status, 503, `at step ${step}: ${answer.status} ${answer.text}`);
        assert.equal(document.mismatchIn(route, answer), null);
        assert.deepEqual(answer.headers.getSetCookie(), []);
      }
    });
  }

  it("cuts off an audit export that has begun, so that a part is not taken for the whole", async () => {
    // The second batch of the events that the tests above left, after the first and the export's own event.
    port.callsBeforeFailure = 2;
    await assert.rejects(iam.operator.get("/api/audit/export"), TypeError);
  });

  it("is left sound", async () => {
    await iam.sweep();
    assert.deepEqual((await verifyStore(iam.instance.store)).problems, []);
  });
});
