import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { verifyStore } from "../../lib/backup/verify.ts";
import { newCleanup } from "../../lib/core/cleanup.ts";
import { summon } from "../../lib/core/jobs/job_kind.ts";
import { JOB_LEASE } from "../../lib/core/jobs/lease.ts";
import { jobQueueOf } from "../../lib/core/jobs/queue.ts";
import { jobs } from "../../lib/core/resources/jobs.ts";
import { refreshTokens } from "../../lib/oauth/resources/refresh_tokens.ts";
import { newMember } from "../../lib/organizations/members.ts";
import { members } from "../../lib/organizations/resources/members.ts";
import { DAY, isoTime, MINUTE } from "../../lib/support/time.ts";
import { sessions } from "../../lib/users/resources/sessions.ts";
import { users } from "../../lib/users/resources/users.ts";
import { ok } from "../support/client.js";
import { clock } from "../support/clock.js";
import { openFailingKv } from "../support/failing_kv.js";
import { startIam } from "../support/iam.js";
import { startKvConnect } from "../support/kv_connect.js";
import { startProcess } from "../support/process.js";
import { startResend } from "../support/resend.js";

const GUEST = "guest@example.com";
const queued = (iam) => Array.fromAsync(iam.instance.store.walk(jobs.primary));

/** Members without users, written below the API, which would take too long. */
async function addMembers({ instance: { store } }, orgId, count) {
  const rows = Array.from({ length: count }, (_, i) => newMember(orgId, `user-${i}`, ["member"], Date.now()));
  const unchecked = { ...members, randomKey: true };
  for (let at = 0; at < count; at += 100) {
    await store.transact((tx) => Promise.all(rows.slice(at, at + 100).map((row) => tx.insert(unchecked, row))));
  }
}

describe("the job queue", () => {
  it("lets another instance finish a mail and a cleanup whose process was killed in their midst", async () => {
    await using remote = startKvConnect({ record: false });
    const mail = startResend();
    await using killed = await startProcess({ env: remote.env, mail });
    await using other = await startIam({ kv: await remote.openPort(), env: { RESEND_BASE_URL: mail.url } });
    const { store } = other.instance;
    const { id, owner } = await killed.createOrganization();
    await addMembers(other, id, 1200);

    const [arrived, never] = [Promise.withResolvers(), Promise.withResolvers()];
    mail.intercept = () => (arrived.resolve(), never.promise);
    const requests = [killed.anonymous.post("/api/auth/sign-in/magic-link", { email: GUEST }).catch(() => {})];
    await arrived.promise;
    // The process dies at the first commit that deletes members, and never hears its answer.
    remote.dropNextAcknowledgement(({ deletes }) => deletes.some(([table]) => table === "member") && !!killed.kill());
    requests.push(owner.post("/api/auth/organization/delete", { organizationId: id }).catch(() => {}));
    await killed.exited;
    await Promise.all(requests);
    never.resolve(new Response(null, { status: 503 }));
    mail.intercept = (_request, deliver) => deliver();
    assert.equal((await store.take(members.primary, 1)).length, 1, "the kill came after the cleanup");

    await other.sweep();
    const held = (await queued(other)).map(({ kind }) => kind);
    assert.ok(held.includes("mail") && held.includes("cleanup"), "it did not wait for the leases");
    clock.advance(JOB_LEASE);
    await other.sweep();
    assert.deepEqual([await queued(other), await store.take(members.primary, 1)], [[], []]);
    assert.equal(mail.mailsTo(GUEST).length, 1);
    assert.deepEqual((await verifyStore(store)).problems, []);
    await mail.close();
  });

  it("shares a large cleanup among instances, each of which takes up jobs by itself", async () => {
    using kv = await openFailingKv();
    const deletedBy = [0, 0];
    const peerHelps = Promise.withResolvers();
    const counting = (i) => ({
      ...kv,
      async commit(checks, mutations) {
        const deleted = mutations.filter(({ key, value }) => key[0] === "member" && !value).length;
        if (deleted > 0) await (i === 0 ? peerHelps.promise : peerHelps.resolve());
        const applied = await kv.commit(checks, mutations);
        if (applied) deletedBy[i] += deleted;
        return applied;
      },
    });
    await using iam = await startIam({ kv: counting(0), awaitsJobs: false });
    await using peer = await startIam({ peerOf: iam, kv: counting(1) });
    const { id, owner } = await iam.createOrganization();
    await addMembers(iam, id, 1600);
    await ok(owner.post("/api/auth/organization/delete", { organizationId: id }));
    jobQueueOf(peer.instance).start();
    await iam.sweep();
    jobQueueOf(peer.instance).stop();
    await peer.sweep();
    assert.ok(deletedBy.every((count) => count > 0), String(deletedBy));
    assert.deepEqual([deletedBy[0] + deletedBy[1], await queued(iam)], [1601, []]);
  });

  it("clears a backlog of expired rows through slices, and keeps the rows that live", async () => {
    await using iam = await startIam();
    const { store } = iam.instance;
    const row = (i) => ({ tokenHash: `${i}`, loginKey: "", expiresAt: isoTime(clock.now() + (i < 1100 ? -DAY : DAY)) });
    for (let at = 0; at < 1200; at += 200) {
      await store.transact((tx) =>
        Promise.all(Array.from({ length: 200 }, (_, i) => tx.insert(refreshTokens, row(at + i))))
      );
    }
    await store.transact((tx) =>
      tx.insert(sessions, { tokenHash: "", expiresAt: isoTime(clock.now() + DAY), userId: "u" })
    );
    await store.transact((tx) => tx.insert(users, { id: "u" }));
    await iam.sweep();
    assert.deepEqual([(await store.take(refreshTokens.primary, 2000)).length, await queued(iam)], [100, []]);
  });

  it("logs a job that throws, keeps it, and tries it again later", async () => {
    await using iam = await startIam();
    const broken = newCleanup({ resource: "unknown", id: "a" }, clock.now());
    await iam.instance.store.transact((tx) => tx.put(jobs, broken));
    for (const [wait, failures] of [[0, 1], [0, 1], [MINUTE, 2]]) {
      clock.advance(wait);
      await iam.sweep();
      assert.deepEqual((await queued(iam)).map((job) => job.failures), [failures]);
    }
    assert.equal(iam.logs.splice(0).filter((line) => line.includes("A cleanup job failed")).length, 2);
  });

  it("runs a job that is summoned in its midst once more, and never twice at once", async () => {
    await using iam = await startIam();
    const [begun, release] = [Promise.withResolvers(), Promise.withResolvers()];
    const steps = [];
    const kind = {
      name: "list",
      atOnce: 5,
      async run() {
        steps.push("begin");
        begun.resolve();
        await release.promise;
        steps.push("end");
        if (steps.length === 4) return { continueAt: clock.now() + DAY };
      },
    };
    const instance = { ...iam.instance, catalog: { jobKinds: [kind] } };
    const call = () => instance.store.transact((tx) => summon({ tx, now: clock.now() }, kind, null, { id: "a" }));
    const first = jobQueueOf(instance).wake([await call()]);
    await begun.promise;
    await jobQueueOf(instance).wake([await call(), await call()]);
    release.resolve();
    await first;
    await jobQueueOf(instance).runDue();
    assert.deepEqual(steps, ["begin", "end", "begin", "end"]);
    assert.deepEqual((await queued(iam)).map(({ failures }) => failures), [0]);

    await jobQueueOf(instance).wake([await call()]);
    assert.deepEqual([steps.length, await queued(iam)], [6, []]);
  });

  it("leaves no job behind a change that was refused", async () => {
    await using iam = await startIam();
    const { id, owner } = await iam.createOrganization();
    await ok(iam.operator.delete(`/api/nno/users/${owner.id}`), 409);
    await ok(owner.get(`/api/nno/session?orgId=${id}`));
    assert.deepEqual(await queued(iam), []);
  });
});
