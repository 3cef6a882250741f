/** Writers on several instances give and take rights, while readers ask all instances through slow, reordered reads. */
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "../faults/run/random.js";
import { atOnce, ok } from "../support/client.js";
import { startIam } from "../support/iam.js";
import { openTestPort } from "../support/test_store.js";
import { addReader, PERMISSION, verdict } from "./scene.js";

const INSTANCES = 3;

/** Each gives a caller, and how their right is taken and given back at an instance. */
const RIGHTS = {
  "a member's roles": (_iam, { user, setRoles }) => (
    { caller: user, take: (at) => setRoles(at, ["member"]), give: (at) => setRoles(at, ["reader"]) }
  ),
  "a role's permissions": async (iam, { user, mapRole }) => (
    { caller: await iam.cliLogin(user), take: (at) => mapRole(at, []), give: (at) => mapRole(at, [PERMISSION]) }
  ),
  "an API key": async (iam, { org, user }) => {
    const caller = await iam.createApiKey(user, { metadata: { orgId: org.id, scopes: [PERMISSION] } });
    const enable = (enabled) => (at) => ok(user.at(at).post("/api/auth/api-key/update", { keyId: caller.id, enabled }));
    return { caller, take: enable(false), give: enable(true) };
  },
  "a key's user": async (iam, { org, user }) => {
    const caller = await iam.createApiKey(user, { metadata: { orgId: org.id, scopes: [PERMISSION] } });
    const disable = (disabled) => (at) => ok(at.operator.patch(`/api/nno/users/${user.id}`, { disabled }));
    return { caller, take: disable(true), give: disable(false) };
  },
  /** The member never has the role while the role has the permission. Only rows of two moments would allow it. */
  "two halves of a right": async (iam, { user, mapRole, setRoles }) => {
    await mapRole(iam, []);
    return {
      caller: user.browser,
      neverAllowed: true,
      take: (at) => setRoles(at, ["member"]).then(() => mapRole(at, [PERMISSION])),
      give: (at) => mapRole(at, []).then(() => setRoles(at, ["reader"])),
    };
  },
};

/** Gives the wrong answers, and how many of all validations were answered with no read of a row. */
export async function race({ seed, rounds, logDelayMs = 0 }) {
  const random = seededRandom(seed);
  const port = await openTestPort();
  let racing = false;
  const pause = (extraMs = 0) => racing && (extraMs || random.chance(0.5)) && sleep(extraMs + random.between(0, 8));
  // A read takes effect at some moment between its two pauses.
  const slowed = (call, extraMs) => async (...given) => {
    await pause();
    const result = await port[call](...given);
    await pause(extraMs);
    return result;
  };
  const kv = { ...port, getMany: slowed("getMany"), readLog: slowed("readLog", logDelayMs) };

  await using stack = new AsyncDisposableStack();
  stack.defer(() => port.close());
  const instances = [];
  while (instances.length < INSTANCES) instances.push(stack.use(await startIam({ kv, peerOf: instances[0] })));
  const rights = [];
  for (const [name, prepare] of Object.entries(RIGHTS)) {
    rights.push({ name, ...await prepare(instances[0], await addReader(instances[0])), state: { allowed: true } });
  }

  const outcome = { wrong: [], judged: 0, fromMemory: 0 };
  for (const { instance: { store: { memory } } } of instances) {
    const readAgain = memory.readAgain.bind(memory);
    memory.readAgain = async (receipt) => {
      const rows = await readAgain(receipt);
      if (rows) outcome.fromMemory++;
      return rows;
    };
  }

  /** A request is judged if it began after a change was answered, and ended before the next was sent. */
  async function ask(right, at) {
    const { state } = right;
    const answer = await verdict(right.caller, at);
    const expected = right.neverAllowed ? false : state === right.state ? state.allowed : undefined;
    if (expected === undefined) return;
    outcome.judged++;
    if (![true, false, 401].includes(answer) || (answer === true) !== expected) {
      outcome.wrong.push(`${right.name}: answered ${answer} where allowed is ${expected}`);
    }
  }

  async function write(right) {
    for (let step = 0; step < rounds * 2; step++) {
      const allowed = step % 2 === 1;
      right.state = {};
      await (allowed ? right.give : right.take)(random.pick(instances));
      right.state = { allowed };
      await Promise.all(instances.map((at) => ask(right, at).then(() => ask(right, at))));
    }
  }

  racing = true;
  const writers = Promise.all(rights.map(write)).finally(() => racing = false);
  await Promise.all([
    writers,
    atOnce(async () => {
      while (racing) await ask(random.pick(rights), random.pick(instances));
    }, 6),
  ]);
  return outcome;
}
