import { setTimeout as sleep } from "node:timers/promises";
import { atOnce, Client, ok } from "../support/client.js";
import { SECRETS } from "../support/driver.js";
import { inTurns, loadOf, median } from "./load.js";
import { sample } from "./population.js";
import { latency, ratioOf, round, table } from "./report.js";
import { firstPages, signIn, validations } from "./requests.js";
import { startOurs } from "./servers.js";
import { CREDENTIALS, validationLoad } from "./validation.js";

export async function atScale({ small, large, turns }, isWanted) {
  const sizes = [await small(), await large()];
  await using smaller = await startOurs(sizes[0].env);
  await using larger = await startOurs(sizes[1].env);
  const servers = [smaller, larger];

  const row = table("At ten times the size", [
    "Route",
    "10,000 users, a second",
    "100,000 users, a second",
    "Slowest answer, ms",
    "Slowdown",
  ]);
  async function compare(name, loadFor) {
    if (!isWanted(name)) return;
    const result = await inTurns(await loadFor(0), await loadFor(1), { ...turns, seconds: 1 });
    row(
      name,
      round(result.first.perSecond),
      round(result.second.perSecond),
      round(result.second.slowest),
      ratioOf(result),
    );
  }
  for (const name of Object.keys(validations())) await compare(name, (i) => validationLoad(servers[i], sizes[i], name));
  for (const name of Object.keys(firstPages(sizes[0].population))) {
    const requestsFor = (i) => firstPages(sizes[i].population, SECRETS.AUTH_API_KEY)[name];
    await compare(name, (i) => loadOf(servers[i], requestsFor(i), { connections: 4 }));
  }
}

export async function memory({ large }) {
  const data = await large();
  const row = table("Memory, at 100,000 users", ["When", "Resident MB", "Note"]);
  await using server = await startOurs(data.env);
  await sleep(5000);
  row("idle, 5 s after the start", round(server.memory().now), "");

  // A Zipf law fills the memory for rows, and keeps turning it over.
  const all = await validationLoad(server, data, "session, cookie", { count: data.population.size, zipf: true });
  const samples = [];
  const sampler = setInterval(() => samples.push(round(server.memory().now)), 20_000);
  const { perSecond } = await all(180);
  clearInterval(sampler);
  row(
    "validating 100,000 sessions by a Zipf law for 180 s",
    round(server.memory().peak),
    `peak; every 20 s: ${samples.join(", ")}; ${round(perSecond)} a second`,
  );

  const signIns = sample(data.population, 50).map(signIn);
  const validation = sample(data.population, CREDENTIALS).map(validations()["session, bearer"]);
  const calm = await loadOf(server, validation, { connections: 4 })(2);
  const during = loadOf(server, validation, { connections: 4 })(2);
  const began = performance.now();
  await Promise.all(signIns.map(({ path, headers, json }) => ok(new Client(server.url, headers).post(path, json))));
  const seconds = round((performance.now() - began) / 1000, 1);
  const note = `peak; done in ${seconds} s; validation p50 / p99 ms meanwhile ${latency(await during)}, before ${
    latency(calm)
  }`;
  row("then 50 sign-ins at once", round(server.memory().peak), note);
}

export async function refreshesAndStart({ small }) {
  const { env, population } = await small();
  const row = table("Refreshes and start-up", ["Measure", "Figure"]);
  const starts = [];
  for (let i = 0; i < 5; i++) {
    await using server = await startOurs(env);
    starts.push(server.startMs);
  }
  row("start to the first answer, median of 5", `${round(median(starts))} ms`);

  // Each refresh needs the answer to the one before, which a load generator's fixed requests cannot give.
  await using server = await startOurs(env);
  const logins = await atOnce((i) => server.cliLogin(server.bearer(population.person(i).sessionToken)), 8);
  let refreshes = 0;
  const began = performance.now();
  await Promise.all(logins.map(async ({ refreshToken }) => {
    for (; performance.now() - began < 5000; refreshes++) {
      refreshToken = (await ok(server.refresh(refreshToken))).refresh_token;
    }
  }));
  row(`refreshes a second, ${logins.length} logins at once`, round(refreshes / (performance.now() - began) * 1000));
}
