import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { openPostgres } from "../../kv/back_ends/postgres.ts";
import { addReader, verdict, warm } from "../memory/scene.js";
import { startIam } from "../support/iam.js";
import { postgresUrl, startPostgres, startStandby } from "./server.js";

const PATIENT_MS = 60_000;

describe("validation from memory, across a failover", () => {
  /** Two instances on a primary and its standby, and a reader. */
  async function setScene(stack) {
    const primary = stack.use(await startPostgres({ fsync: "off" }));
    const standby = stack.use(await startStandby(primary));
    const open = async () =>
      stack.adopt(await openPostgres(postgresUrl(primary, standby), PATIENT_MS), (kv) => kv.close());
    const iam = stack.use(await startIam({ kv: await open() }));
    const peer = stack.use(await startIam({ kv: await open(), peerOf: iam }));
    return { primary, standby, iam, peer, ...await addReader(iam) };
  }

  it("shows a revocation from just before it, and one from just after", async () => {
    await using stack = new AsyncDisposableStack();
    const { primary, standby, iam, peer, ...before } = await setScene(stack);
    const after = await addReader(iam);
    for (const { user } of [before, after]) await warm(user, peer);
    await before.setRoles(iam, ["member"]);
    await primary.kill();
    await standby.promote();
    assert.deepEqual([await verdict(before.user, peer), await verdict(after.user, peer)], [false, true]);
    await after.setRoles(iam, ["member"]);
    assert.equal(await verdict(after.user, peer), false);
  });

  it("forgets what a standby that was behind never had, although its log uses the same positions", async () => {
    await using stack = new AsyncDisposableStack();
    const { primary, standby, iam, peer, user } = await setScene(stack);
    await iam.sweep();
    await primary.sql("alter system reset synchronous_standby_names");
    await primary.sql("select pg_reload_conf()");
    await standby.kill();
    const lost = await iam.signInByMagicLink(user.email);
    await warm(lost, peer);
    await iam.sweep();
    const { port } = iam.instance.store;
    const [place] = await port.readLog({ limit: 1, reverse: true });

    await primary.kill();
    await standby.start();
    await standby.promote();
    const atPlace = async () => (await port.readLog({ from: place.position, limit: 1 }))[0];
    while (!await atPlace()) await port.commit([], [{ key: ["other"], value: null, logged: true }]);
    assert.equal((await atPlace()).position, place.position);
    assert.deepEqual([await verdict(lost, peer), await verdict(user, peer)], [401, true]);
  });
});
