import autocannon from "autocannon";

const CONNECTIONS = 32;

/**
 * Sends `requests` round and round, each connection its own share. An answer counts only if it is a 200 that holds the
 * request's `expect` text; any other fails the run.
 */
export async function load(server, requests, { seconds, connections = CONNECTIONS }) {
  let correct = 0;
  let wrong;
  const checked = requests.map(({ expect, json, ...request }) => ({
    ...request,
    ...(json &&
      {
        method: "POST",
        body: JSON.stringify(json),
        headers: { ...request.headers, "content-type": "application/json" },
      }),
    onResponse(status, body) {
      if (status === 200 && body.includes(expect)) correct++;
      else wrong ??= `${request.path}: ${status} ${body}`;
    },
  }));

  let connection = 0;
  const share = (n) => checked.length < connections ? checked : checked.filter((_, i) => i % connections === n);
  const run = autocannon({
    url: server.url,
    connections,
    duration: seconds,
    timeout: 60,
    setupClient: (client) => client.setRequests(share(connection++).map((request) => ({ ...request }))),
  });
  // Its own histogram has whole milliseconds only, and its own clock includes building the requests.
  const latencies = [];
  let began;
  run.on("start", () => began = performance.now());
  run.on("response", (_client, _status, _bytes, ms) => latencies.push(ms));
  const { errors } = await run;
  if (wrong || errors || correct === 0) throw new Error(`${errors} connection errors; first wrong answer: ${wrong}`);
  return {
    perSecond: correct / (performance.now() - began) * 1000,
    p50: percentile(latencies, 50),
    p99: percentile(latencies, 99),
  };
}

export function percentile(values, rank) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * rank / 100))];
}

export const median = (values) => percentile(values, 50);

/** Runs two loads in turns, after warming both. Gives each one's medians, and the median of their ratio. */
export async function inTurns(first, second, { rounds, seconds }) {
  await first(seconds);
  await second(seconds);
  const pairs = [];
  for (let round = 0; round < rounds; round++) pairs.push([await first(seconds), await second(seconds)]);
  const medians = (side) =>
    Object.fromEntries(
      ["perSecond", "p50", "p99"].map((field) => [field, median(pairs.map((pair) => pair[side][field]))]),
    );
  const ratios = pairs.map(([a, b]) => a.perSecond / b.perSecond);
  return {
    first: medians(0),
    second: medians(1),
    ratio: median(ratios),
    lowest: Math.min(...ratios),
    highest: Math.max(...ratios),
  };
}
