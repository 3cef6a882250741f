import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { OutageGate } from "../../kv/back_ends/outage_gate.ts";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { atOnce } from "../support/client.js";
import { eventually } from "../support/eventually.js";
import { startKvConnect } from "../support/kv_connect.js";

const never = () => new Promise(() => {});

describe("calls to a silent KV Connect store", () => {
  it("are mostly never sent, and so not resent for ever, and service resumes by itself", async () => {
    await using store = startKvConnect();
    const port = await eventually(() => store.openPort(1000));
    const readA = () => eventually(() => port.getMany([["a"]]));
    await readA();
    store.beginOutage("silence");
    const refusals = [];
    for (let i = 0; i < 30; i++) {
      refusals.push(assert.rejects(port.getMany([[`${i}`]]), StoreUnavailableError));
      await sleep(60);
    }
    await Promise.all(refusals);
    store.endOutage();
    assert.equal((await readA())[0].value, null);
    await sleep(100);
    const { length } = store.requests.filter(({ keys }) => keys[0][0] !== "a");
    assert.ok(length <= 8, `${length} of the 30 calls reached the store`);
  });

  it("are bounded in a burst too, and those held back go once the store answers", async (t) => {
    t.mock.method(performance, "now", () => 0);
    const gate = new OutageGate(60_000);
    const { promise: answer, resolve } = Promise.withResolvers();
    let sent = 0;
    const answers = atOnce((i) => gate.pass(() => (sent++, answer.then(() => i))), 500);
    assert.equal(sent, 64);
    resolve();
    assert.deepEqual(await answers, Array.from({ length: 500 }, (_, i) => i));
  });

  it("find a store that is back, though the calls sent earlier are never answered", async (t) => {
    let now = 0;
    t.mock.method(performance, "now", () => now);
    const gate = new OutageGate(300);
    for (let i = 0; i < 4; i++) gate.pass(never);
    now = 310;
    gate.pass(never);
    const ask = () => gate.pass(() => Promise.resolve(true)).catch(() => false);
    const tooSoon = await ask();
    now = 620;
    assert.deepEqual([tooSoon, await ask(), await ask()], [false, true, true]);
  });
});
