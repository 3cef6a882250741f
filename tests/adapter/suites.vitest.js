// Better Auth's own conformance suites, on the service's tables and indexes. They are written for Vitest.
// The numeric-id suite is left out: the adapter declares `supportsNumericIds: false`.
import {
  authFlowTestSuite,
  caseInsensitiveTestSuite,
  joinsTestSuite,
  normalTestSuite,
  testAdapter,
  transactionsTestSuite,
  uuidTestSuite,
} from "@better-auth/test-utils/adapter";
import { createKvAdapter } from "../../kv/adapter/adapter.ts";
import { openDenoKv } from "../../kv/back_ends/deno_kv.ts";
import { loadKeyring } from "../../kv/keyring.ts";
import { Store } from "../../kv/store.ts";

const store = new Store(await openDenoKv(":memory:"));
const keyring = await loadKeyring(store, "a secret for the adapter suites");

const { execute } = await testAdapter({
  adapter: () => createKvAdapter({ store, keyring, unsafeAllowScans: true }).database,
  runMigrations() {},
  tests: [
    normalTestSuite(),
    authFlowTestSuite(),
    transactionsTestSuite(),
    joinsTestSuite(),
    caseInsensitiveTestSuite(),
    uuidTestSuite(),
  ],
  onFinish: () => store.close(),
});

execute();
