import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { makeCompanyCa, startForwardProxy } from "../support/company_network.js";
import { startKvConnect } from "../support/kv_connect.js";
import { NODE_BIN, startProcess, temporaryFolder } from "../support/process.js";
import { startRegistry } from "../support/registry.js";
import { startResend } from "../support/resend.js";

/** Has a server call its mail service, Registry and store, each at the address that `reach` gives for it. */
async function callEverything(env, reach) {
  const mail = startResend();
  await using _mail = { [Symbol.asyncDispose]: mail.close };
  await using registry = startRegistry();
  await using store = startKvConnect();
  using folder = temporaryFolder();
  await using iam = await startProcess({
    mail,
    env: {
      ...NODE_BIN ? { DATA_DIR: folder.path } : { ...store.env, KV_URL: reach(store, ["h2"]) },
      RESEND_BASE_URL: reach(mail),
      REGISTRY_URL: reach(registry),
      ...env,
    },
  });
  assert.equal((await iam.createOrganization()).platformId, registry.platforms[0].id);
}

describe("the server on a company's network", () => {
  it("calls loopback directly, whatever proxy is set", async () => {
    await using proxy = startForwardProxy();
    await callEverything(proxy.env, ({ url }) => url);
    assert.deepEqual(proxy.asked, []);
  });

  it("trusts the system's CAs", async () => {
    using ca = makeCompanyCa();
    using fronts = new DisposableStack();
    await callEverything({ SSL_CERT_FILE: ca.file }, (...target) => fronts.use(ca.inFrontOf(...target)).url);
  });

  it(
    "says what to change when the store's proxy lacks HTTP/2, or its CA is unknown",
    { skip: !!NODE_BIN },
    async () => {
      using ca = makeCompanyCa();
      await using store = startKvConnect();
      using old = ca.inFrontOf(store, ["http/1.1"]);
      using current = ca.inFrontOf(store, ["h2"]);
      await Promise.all([
        assert.rejects(startProcess({ env: { ...store.env, KV_URL: old.url, DENO_CERT: ca.file } }), /needs HTTP\/2/),
        assert.rejects(startProcess({ env: { ...store.env, KV_URL: current.url } }), /name its file in DENO_CERT/),
      ]);
    },
  );
});
