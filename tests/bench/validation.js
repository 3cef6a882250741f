/** Validation against the peer: on each store and runtime, and with more credentials than an instance can hold. */
import { setTimeout as sleep } from "node:timers/promises";
import { temporaryFolder } from "../support/process.js";
import { withChurn } from "./churn.js";
import { FIRST_RELEASE } from "./data_sets.js";
import { inTurns, loadOf } from "./load.js";
import { peerCookieOf } from "./peer.js";
import { sample } from "./population.js";
import { latency, ratioOf, round, table } from "./report.js";
import { getSession, peerKeyCheck, signIn, validations } from "./requests.js";
import { startOurs, startOursOnNode, startPeer } from "./servers.js";

export const CREDENTIALS = 2000;

/** Under a Zipf law, a new instance's memory is full after this long. */
export const FILLING_SECONDS = 25;

/** With revocations and role changes beside it. It holds a service token, and so lasts five minutes. */
export async function validationLoad(server, { population, cookieOf }, name, { count = CREDENTIALS, zipf } = {}) {
  const request = validations(cookieOf, (await server.serviceToken()).token)[name];
  return withChurn(server, population, loadOf(server, sample(population, count).map(request), { zipf }));
}

export function peerLoad(peer, population, request = getSession(peerCookieOf)) {
  return loadOf(peer, sample(population, CREDENTIALS).map(request));
}

/** Starts a table, and gives the function that measures two loads for a row. */
export function comparison(title, turns, other = "Peer") {
  const row = table(title, ["Route", "Ours, a second", "p50 / p99 ms", `${other}, a second`, "p50 / p99 ms", "Ratio"]);
  const cells = (side) => [round(side.perSecond, side.perSecond < 100 ? 1 : 0), latency(side)];
  return async (name, ours, theirs) => {
    const result = await inTurns(ours, theirs, turns);
    row(name, ...cells(result.first), ...cells(result.second), ratioOf(result));
  };
}

export async function compareValidations(compare, ours, peer, data) {
  const { population, cookieOf } = data;
  for (const name of Object.keys(validations())) {
    const theirs = peerLoad(peer, population, name === "apikey/validate" ? peerKeyCheck : undefined);
    await compare(name, await validationLoad(ours, data, name), theirs);
  }
  const sessions = loadOf(ours, sample(population, CREDENTIALS).map(getSession(cookieOf)));
  await compare("Better Auth's get-session", withChurn(ours, population, sessions), peerLoad(peer, population));
}

export async function againstPeer({ small, forPeer, turns }) {
  const data = await small();
  await using ours = await startOurs(data.env);
  await using peer = await startPeer((await forPeer()).env);
  await compareValidations(comparison("Against the peer", turns), ours, peer, data);
}

export async function signIns({ small, forPeer, turns }) {
  const { env, population } = await small();
  await using ours = await startOurs(env);
  await using peer = await startPeer((await forPeer()).env);
  function signInsOn(server) {
    const load = loadOf(server, sample(population, CREDENTIALS).map(signIn), { connections: 8 });
    // Longer turns, since answers are few, and a pause for the hashes that the last turn left running.
    return (seconds) => sleep(1500).then(() => load(seconds * 3));
  }
  await comparison("Sign-in", turns)("password sign-in", signInsOn(ours), signInsOn(peer));
}

export async function onNode({ forNode, forPeer, turns }) {
  const data = await forNode();
  using folder = temporaryFolder();
  await using ours = await startOursOnNode(data.env, folder.path);
  await using peer = await startPeer((await forPeer()).env);
  await compareValidations(comparison("On Node, against the same peer", turns), ours, peer, data);
}

export async function manyCredentials({ large, forPeer, forFirstRelease, turns: { rounds } }) {
  const turns = { rounds, seconds: 3 };
  const [data, forThem, before] = [await large(), await forPeer(), await forFirstRelease()];
  const count = data.population.size;
  await using ours = await startOurs(data.env);
  await using peer = await startPeer(forThem.env);
  const zipf = await validationLoad(ours, data, "session, cookie", { count, zipf: true });
  await zipf(FILLING_SECONDS);
  const withPeer = comparison("100,000 credentials, by a Zipf law", turns);
  await withPeer("session, cookie", zipf, peerLoad(peer, forThem.population));

  // In turn, each is forgotten before it comes again. Neither server has changes to make meanwhile.
  const requests = sample(data.population, count).map(validations()["session, bearer"]);
  await using released = await startOurs(before.env, before.env.DATA_DIR);
  await using fresh = await startOurs(data.env);
  const compare = comparison("Every credential cold", turns, FIRST_RELEASE);
  await compare("session, bearer", loadOf(fresh, requests), loadOf(released, requests));
}
