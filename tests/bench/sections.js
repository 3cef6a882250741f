import { setTimeout as sleep } from "node:timers/promises";
import { atOnce, Client, ok } from "../support/client.js";
import { SECRETS } from "../support/driver.js";
import { inTurns, load, median } from "./load.js";
import { sample } from "./population.js";
import { latency, ratioOf, round, table } from "./report.js";
import { firstPages, getSession, peerKeyCheck, signIn, validations } from "./requests.js";
import { startOurs, startPeer } from "./servers.js";

const CREDENTIALS = 2000;

/** Service tokens last five minutes, so each load gets a new one. */
function validationLoad(server, { population, cookieOf }, name, credentials = CREDENTIALS) {
  return async (seconds) => {
    const request = validations(cookieOf, (await server.serviceToken()).token)[name];
    return await load(server, sample(population, credentials).map(request), { seconds });
  };
}

export async function againstPeer({ small, turns }) {
  const data = await small();
  await using ours = await startOurs(data.dataDir);
  await using peer = await startPeer(data.dataDir);
  const people = sample(data.population, CREDENTIALS);
  const loadOn = (server, request, connections) => (seconds) =>
    load(server, people.map(request), { seconds, connections });

  const row = table("Against the peer", [
    "Route",
    "Ours, a second",
    "p50 / p99 ms",
    "Peer, a second",
    "p50 / p99 ms",
    "Ratio",
  ]);
  async function compare(name, first, second) {
    const result = await inTurns(first, second, turns);
    const cells = [result.first, result.second].flatMap((
      side,
    ) => [round(side.perSecond, side.perSecond < 100 ? 1 : 0), latency(side)]);
    row(name, ...cells, ratioOf(result));
  }
  const peerSession = loadOn(peer, getSession(data.peerCookieOf));
  for (const name of Object.keys(validations())) {
    await compare(
      name,
      validationLoad(ours, data, name),
      name === "apikey/validate" ? loadOn(peer, peerKeyCheck) : peerSession,
    );
  }
  await compare("Better Auth's get-session", loadOn(ours, getSession(data.cookieOf)), peerSession);
  // Longer turns, since answers are few, and a pause for the hashes that the last turn left running.
  const signInsOn = (server) => (seconds) => sleep(1500).then(() => loadOn(server, signIn, 8)(seconds * 2));
  await compare("password sign-in", signInsOn(ours), signInsOn(peer));
}

export async function atScale({ small, large, turns }, isWanted) {
  const sizes = [await small(), await large()];
  await using smaller = await startOurs(sizes[0].dataDir);
  await using larger = await startOurs(sizes[1].dataDir);
  const servers = [smaller, larger];

  const row = table("At ten times the size", [
    "Route",
    "10,000 users, a second",
    "100,000 users, a second",
    "p50 / p99 ms",
    "Slowdown",
  ]);
  async function compare(name, loadFor) {
    if (!isWanted(name)) return;
    const result = await inTurns(loadFor(0), loadFor(1), { ...turns, seconds: 1 });
    row(name, round(result.first.perSecond), round(result.second.perSecond), latency(result.second), ratioOf(result));
  }
  for (const name of Object.keys(validations())) await compare(name, (i) => validationLoad(servers[i], sizes[i], name));
  for (const name of Object.keys(firstPages(sizes[0].population))) {
    const requestsFor = (i) => firstPages(sizes[i].population, SECRETS.AUTH_API_KEY)[name];
    await compare(name, (i) => (seconds) => load(servers[i], requestsFor(i), { seconds, connections: 4 }));
  }
}

export async function memory({ large }) {
  const data = await large();
  const row = table("Memory, at 100,000 users", ["When", "Resident MB", "Note"]);
  await using server = await startOurs(data.dataDir);
  await sleep(5000);
  row("idle, 5 s after the start", round(server.memory().now), "");

  const samples = [];
  const sampler = setInterval(() => samples.push(round(server.memory().now)), 15_000);
  const { perSecond } = await validationLoad(server, data, "session, cookie", data.population.people.length)(120);
  clearInterval(sampler);
  row(
    "validating all 100,000 sessions for 120 s",
    round(server.memory().peak),
    `peak; every 15 s: ${samples.join(", ")}; ${round(perSecond)} a second`,
  );

  const signIns = sample(data.population, 50).map(signIn);
  const validation = sample(data.population, CREDENTIALS).map(validations()["session, bearer"]);
  const calm = await load(server, validation, { seconds: 2, connections: 4 });
  const during = load(server, validation, { seconds: 2, connections: 4 });
  const began = performance.now();
  await Promise.all(signIns.map(({ path, headers, json }) => ok(new Client(server.url, headers).post(path, json))));
  const seconds = round((performance.now() - began) / 1000, 1);
  const note = `peak; done in ${seconds} s; validation p50 / p99 ms meanwhile ${latency(await during)}, before ${
    latency(calm)
  }`;
  row("then 50 sign-ins at once", round(server.memory().peak), note);
}

export async function refreshesAndStart({ small }) {
  const { dataDir, population } = await small();
  const row = table("Refreshes and start-up", ["Measure", "Figure"]);
  const starts = [];
  for (let i = 0; i < 5; i++) {
    await using server = await startOurs(dataDir);
    starts.push(server.startMs);
  }
  row("start to the first answer, median of 5", `${round(median(starts))} ms`);

  // Each refresh needs the answer to the one before, which a load generator's fixed requests cannot give.
  await using server = await startOurs(dataDir);
  const logins = await atOnce((i) => server.cliLogin(server.bearer(population.people[i].sessionToken)), 8);
  let refreshes = 0;
  const began = performance.now();
  await Promise.all(logins.map(async ({ refreshToken }) => {
    for (; performance.now() - began < 5000; refreshes++) {
      refreshToken = (await ok(server.refresh(refreshToken))).refresh_token;
    }
  }));
  row(`refreshes a second, ${logins.length} logins at once`, round(refreshes / (performance.now() - began) * 1000));
}
