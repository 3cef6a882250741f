import { Buffer } from "node:buffer";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "../support/client.js";
import { temporaryFolder } from "../support/process.js";

const CONNECTIONS = 32;
const SAMPLE_EVERY_MS = 100;

/**
 * Gives a function that has wrk send `requests` for some seconds: round and round, each turn going on where the last one
 * stopped, or drawn by a Zipf law. Any answer that is no success fails the turn, and so does one of a sample, sent
 * alongside, that lacks its request's `expect` text.
 */
export function loadOf(server, requests, { connections = CONNECTIONS, zipf = false } = {}) {
  const text = requests.map(asText).join("");
  let sent = 0;
  return async (seconds) => {
    using folder = temporaryFolder();
    const file = join(folder.path, "requests");
    await Deno.writeTextFile(file, text);
    const args = [
      ...["--threads=1", `--connections=${connections}`, `--duration=${seconds}s`, "--timeout=60s"],
      ...["--script", join(import.meta.dirname, "load.lua"), server.url],
      ...["--", file, String(sent % requests.length), zipf ? "zipf" : "in-turn"],
    ];
    const run = new Deno.Command("wrk", { args, stderr: "inherit" }).output();
    const [{ stdout }] = await Promise.all([run, checkSamples(server, requests, run)]);
    const { answers, failures, ...times } = JSON.parse(new TextDecoder().decode(stdout).trim().split("\n").at(-1));
    if (failures > 0 || answers === 0) throw new Error(`${requests[0].path}: ${failures} of ${answers} answers failed`);
    sent += answers + connections;
    return { ...times, perSecond: answers / times.seconds };
  };
}

function asText({ path, headers, json }) {
  const body = json ? JSON.stringify(json) : "";
  const ofBody = json && { "content-type": "application/json", "content-length": Buffer.byteLength(body) };
  const lines = Object.entries({ host: "127.0.0.1", ...headers, ...ofBody }).map((pair) => `${pair.join(": ")}\r\n`);
  return `${json ? "POST" : "GET"} ${path} HTTP/1.1\r\n${lines.join("")}\r\n${body}\0`;
}

async function checkSamples(server, requests, run) {
  for (let ended = false; !ended;) {
    const { path, headers, json, expect } = requests[Math.floor(Math.random() * requests.length)];
    const began = performance.now();
    const { status, text } = await new Client(server.url, headers).request(json ? "POST" : "GET", path, json);
    if (status !== 200 || !text.includes(expect)) throw new Error(`A wrong answer to ${path}: ${status} ${text}`);
    // Slow answers are sampled less often, so that the sample stays a small part of the load.
    ended = await Promise.race([run, sleep(Math.max(SAMPLE_EVERY_MS, 10 * (performance.now() - began)))]);
  }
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
  const medians = (side) => ({
    ...Object.fromEntries(
      ["perSecond", "p50", "p99"].map((field) => [field, median(pairs.map((pair) => pair[side][field]))]),
    ),
    slowest: Math.max(...pairs.map((pair) => pair[side].slowest)),
  });
  return { first: medians(0), second: medians(1), ...spreadOf(pairs.map(([a, b]) => a.perSecond / b.perSecond)) };
}

export function spreadOf(ratios) {
  return { ratio: median(ratios), lowest: Math.min(...ratios), highest: Math.max(...ratios) };
}
