import assert from "node:assert/strict";
import { after, before } from "node:test";
import { Store } from "../../kv/store.ts";
import { createInstance } from "../../lib/assembly/create_instance.ts";
import { cleanupJob } from "../../lib/core/cleanup.ts";
import { sweepExpired } from "../../lib/core/expiry.ts";
import { jobQueueOf } from "../../lib/core/jobs/queue.ts";
import { regroupJob } from "../../lib/directory/group_roles.ts";
import { mailJob } from "../../lib/mail/queue.ts";
import { relabelJob } from "../../lib/organizations/member_labels.ts";
import { scimRolesJob } from "../../lib/scim/role_jobs.ts";
import { parseSettings } from "../../lib/settings/settings.ts";
import { endSsoSessionsJob } from "../../lib/sso/connection_sessions.ts";
import { waitAtMost } from "../../lib/support/background.ts";
import { createApp } from "../../routes/app.ts";
import { clock } from "./clock.js";
import { Driver, SECRETS } from "./driver.js";
import "./frozen_rows.js";
import { localServer } from "./local_server.js";
import { startResend } from "./resend.js";
import { reuseHashes } from "./reused_hashes.js";
import { openTestPort } from "./test_store.js";

/** The jobs that need nothing but the store, and whose work tests expect to see by the answer. */
const STORE_JOBS = [cleanupJob, relabelJob, regroupJob, scimRolesJob, endSsoSessionsJob];

/**
 * The service in this process, served over HTTP, on an empty store. Rate limits are off unless `env` says on.
 * `kv` is a port to use, which the caller closes; `peerOf` makes this a second instance of another.
 * With `freshHashes`, every password is hashed and checked anew, as in production. A test that holds a job up
 * in the store turns `awaitsJobs` off.
 */
export async function startIam({ env = {}, kv, peerOf, freshHashes = false, awaitsJobs = true } = {}) {
  const mail = peerOf?.mail ?? startResend();
  const server = localServer(answer);

  /** The service waits only briefly for what a request leaves to do. Here that is done by the answer on any machine. */
  async function answer(request, info) {
    const response = await app.fetch(request, info);
    const queue = jobQueueOf(instance);
    for (const kind of awaitsJobs ? STORE_JOBS : []) await queue.allEnded(kind);
    await Promise.race([queue.allEnded(mailJob), mail.holdsUp()]);
    return response;
  }

  env = {
    ...SECRETS,
    PUBLIC_URL: server.url,
    RATE_LIMIT: "off",
    RESEND_API_KEY: "re_test",
    RESEND_BASE_URL: mail.url,
    ...peerOf?.env,
    ...env,
  };
  const port = kv ?? peerOf?.instance.store.port ?? await openTestPort();
  const release = async () => {
    await server.close();
    if (!peerOf) await mail.close();
    if (!kv && !peerOf) await port.close();
  };

  const logs = [];
  const printed = [];
  const instance = await createInstance({
    settings: parseSettings(env, () => SECRETS),
    store: new Store(port),
    now: clock.now,
    write: (line) => logs.push(line),
    print: (text) => printed.push(text),
  }).catch(async (error) => {
    await release();
    throw error;
  });
  if (!freshHashes) reuseHashes(instance);
  const { background } = instance;
  if (awaitsJobs) background.run = (name, work) => waitAtMost(background.track(name, work), 30_000);
  const app = createApp(instance);

  const driver = new Driver({ url: server.url, origin: env.PUBLIC_URL, mail, operatorKey: env.AUTH_API_KEY });
  return Object.assign(driver, {
    answer,
    env,
    instance,
    logs,
    printed,

    async sweep() {
      await instance.background.settle(30_000);
      await sweepExpired(instance);
      await jobQueueOf(instance).runDue();
    },

    /** Fails if any request ended in a 500, which is also what a table scan gives. */
    async close() {
      await instance.background.settle(30_000);
      await release();
      const faults = logs.map((line) => JSON.parse(line)).filter(({ level, error }) => level === "error" && error);
      assert.deepEqual(faults.map(({ error }) => error), []);
    },

    [Symbol.asyncDispose]() {
      return this.close();
    },
  });
}

/** One service for the enclosing `describe`. `options` may be a function, for values that an earlier hook makes. */
export function useIam(options) {
  const iam = Object.create(Driver.prototype);
  before(async () => Object.assign(iam, await startIam(typeof options === "function" ? await options() : options)));
  after(() => iam.close());
  return iam;
}
