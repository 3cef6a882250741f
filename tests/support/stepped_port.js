import { setImmediate as nextTurn } from "node:timers/promises";
import { openTestPort } from "./test_store.js";

/** A round trip is all the calls that the service makes before it needs an answer to one of them. */
export async function openSteppedPort() {
  const real = await openTestPort();
  const port = { ...real, readsAtOnce: undefined, [Symbol.asyncDispose]: async () => await real.close() };
  let [trips, trip] = [null, null];
  for (const name of ["getMany", "list", "commit", "readLog"]) {
    port[name] = (...given) => {
      if (!trips) return real[name](...given);
      if (!trip) {
        const sent = nextTurn().then(() => trip = null);
        const calls = [];
        trips.push(calls);
        trip = { calls, answered: sent.then(() => Promise.allSettled(calls.map(({ answer }) => answer))) };
      }
      const answer = real[name](...given);
      trip.calls.push({ name, answer });
      return trip.answered.then(() => answer);
    };
  }

  /** Gives the request's result, and the kinds of call in each of its round trips. */
  port.tripsOf = async (request, { instance }) => {
    trips = [];
    const result = await request();
    await instance.background.settle(30_000);
    const kinds = trips.map((calls) => [...new Set(calls.map(({ name }) => name))].sort().join());
    trips = null;
    return [result, kinds];
  };
  return port;
}
