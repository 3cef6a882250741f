import { Client, ok } from "../support/client.js";
import { PASSWORD } from "../support/driver.js";
import { startKvConnect } from "../support/kv_connect.js";
import { startProcess } from "../support/process.js";
import { startResend } from "../support/resend.js";
import { median } from "./load.js";
import { round, table } from "./report.js";

const DELAYS_MS = [5, 90];
const REPEATS = 5;

/** Each sets its scene, and gives the one request to measure. */
const OPERATIONS = {
  async "validation, first sight"(iam, { owner }) {
    const cli = await iam.cliLogin(owner);
    return () => ok(cli.get("/api/nno/session"));
  },
  async "validation, seen before"(_iam, { owner }) {
    await ok(owner.get("/api/nno/session"));
    return () => ok(owner.get("/api/nno/session"));
  },
  "password sign-in": (iam, { owner: { email } }) => () =>
    ok(new Client(iam.url).post("/api/auth/sign-in/email", { email, password: PASSWORD })),
  async "refresh"(iam, { owner }) {
    const { refreshToken } = await iam.cliLogin(owner);
    return () => ok(iam.refresh(refreshToken));
  },
  async "device poll, pending"(iam) {
    const { device_code } = await ok(iam.anonymous.post("/oauth/device/code", {}));
    const grant_type = "urn:ietf:params:oauth:grant-type:device_code";
    return () => ok(iam.anonymous.post("/oauth/device/token", { grant_type, device_code }), 400);
  },
  "grant": (_iam, { id: orgId, owner }) => () =>
    ok(owner.post("/api/nno/grants", { orgId, userId: owner.id, permission: "zones:read", granted: true })),
};

export async function withStoreDelay() {
  await using store = startKvConnect();
  const mail = startResend();
  await using iam = await startProcess({ env: { ...store.env, RATE_LIMIT: "on" }, mail });
  const organization = await iam.createOrganization(await iam.signUp());

  const row = table("With a distant store", ["Request", "Round trips", ...DELAYS_MS.map((ms) => `ms at ${ms} ms`)]);
  for (const [name, prepare] of Object.entries(OPERATIONS)) {
    const trips = [];
    const latencies = [];
    for (const delayMs of DELAYS_MS) {
      const times = [];
      for (let i = 0; i < REPEATS; i++) {
        store.delayMs = 0;
        const request = await prepare(iam, organization);
        store.delayMs = delayMs;
        const began = performance.now();
        trips.push((await store.trace(request)).roundTrips);
        times.push(performance.now() - began);
      }
      latencies.push(round(median(times)));
    }
    // Calls that are sent together overlap reliably only at the longest delay.
    row(name, median(trips.slice(-REPEATS)), ...latencies);
  }
  await mail.close();
}
