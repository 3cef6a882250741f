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
import { Store } from "../../kv/store.ts";
import { bareAdapter } from "../support/adapter.js";
import { openTestPort } from "../support/test_store.js";

const store = new Store(await openTestPort());

const { execute } = await testAdapter({
  adapter: () => bareAdapter(store, { unsafeAllowScans: true }).database,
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
