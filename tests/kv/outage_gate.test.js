import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { OutageGate } from "../../kv/back_ends/outage_gate.ts";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { atOnce } from "../support/client.js";
import { startKvConnect } from "../support/kv_connect.js";

const never = () => new Promise(() => {});

describe("calls to a silent KV Connect store", () => {
  it("are mostly never sent, and so not resent for ever, and service resumes by itself", async () => {
    await using store = startKvConnect();
    const port = await store.openPort(1000);
    await port.getMany([["a"]]);
    store.beginOutage("silence");
    const refusals = [];
    for (let i = 0; i < 30; i++) {
      refusals.push(assert.rejects(port.getMany([[`${i}`]]), StoreUnavailableError));
      await sleep(60);
    }
    await Promise.all(refusals);
    store.endOutage();
    assert.equal((await port.getMany([["a"]]))[0].value, null);
    await sleep(100);
    assert.ok(store.requests.length <= 10, `${store.requests.length} calls reached the store`);
  });

  it("are bounded in a burst too, and those held back go once the store answers", async () => {
    const gate = new OutageGate(60_000);
    const { promise: answer, resolve } = Promise.withResolvers();
    let sent = 0;
    const answers = atOnce((i) => gate.pass(() => (sent++, answer.then(() => i))), 500);
    assert.equal(sent, 64);
    resolve();
    assert.deepEqual(await answers, Array.from({ length: 500 }, (_, i) => i));
  });

  it("find a store that is back, though the calls sent earlier are never answered", async () => {
    const gate = new OutageGate(300);
    for (let i = 0; i < 4; i++) gate.pass(never);
    await sleep(310);
    gate.pass(never);
    const ask = () => gate.pass(() => Promise.resolve(true)).catch(() => false);
    const answers = [await ask()];
    while (!answers.at(-1) && answers.length < 20) answers.push(await ask());
    assert.deepEqual([answers[0], answers.at(-1), await ask()], [false, true, true]);
  });
});
