import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ok } from "../support/client.js";
import { startIam } from "../support/iam.js";
import { startKvConnect } from "../support/kv_connect.js";

const value = new Uint8Array([49]);
const absent = (count) => Array.from({ length: count }, (_, i) => ({ key: ["absent", `${i}`], version: null }));

describe("the KV Connect test server", () => {
  it("carries the service", async () => {
    await using store = startKvConnect();
    await using iam = await startIam({ kv: await store.openPort() });
    const { id, owner } = await iam.createOrganization();
    assert.equal((await ok(owner.get("/api/nno/session"))).tenant.id, id);
  });

  it("records what each call touches, and counts calls sent together as one round trip", async () => {
    await using store = startKvConnect();
    const bothReads = Promise.withResolvers();
    store.hold = () =>
      store.requests.length === 2 ? bothReads.promise : store.requests.length > 2 && bothReads.resolve();
    const port = await store.openPort();
    const { requests, roundTrips } = await store.trace(async () => {
      await port.commit(absent(1), [{ key: ["a", "1"], value }, { key: ["b"], value: null }]);
      await Promise.all([port.getMany([["a", "1"], ["b"]]), port.list({ start: ["a"], end: ["b"], limit: 5 })]);
    });
    const [{ checks, sets, deletes, applied }, ...reads] = requests;
    assert.deepEqual([checks, sets, deletes, applied], [[["absent", "0"]], [["a", "1"]], [["b"]], true]);
    assert.deepEqual(reads.flatMap(({ keys }) => keys), [["a", "1"], ["b"]]);
    assert.deepEqual(reads.flatMap(({ ranges }) => ranges), [{ start: ["a"], end: ["b"], limit: 5 }]);
    assert.equal(roundTrips, 2);
  });

  it("takes ten checks and refuses eleven", async () => {
    await using store = startKvConnect();
    const port = await store.openPort();
    assert.equal(await port.commit(absent(10), [{ key: ["a"], value }]), true);
    await assert.rejects(port.commit(absent(11), [{ key: ["a"], value }]), /Too many checks/);
  });

  it("makes the client resend a commit whose acknowledgement it dropped", async () => {
    await using store = startKvConnect();
    const port = await store.openPort();
    store.dropNextAcknowledgement();
    assert.equal(await port.commit([{ key: ["a"], version: null }], [{ key: ["a"], value }]), false);
    assert.deepEqual(store.requests.map(({ applied }) => applied), [true, false]);
    assert.deepEqual((await port.getMany([["a"]]))[0].value, value);
  });
});
