import assert from "node:assert/strict";
import { Client } from "../../support/client.js";
import { SAMPLES } from "./samples.js";
import { newScene } from "./scene.js";

export const ROUTES = Object.keys(SAMPLES);

/** A route's sample on a new scene: `{ route, as, path, query, body }`. */
export async function validRequest(iam, route) {
  const body = route.startsWith("GET") || route.startsWith("DELETE") ? undefined : {};
  return { route, as: iam.anonymous, path: {}, query: {}, body, ...await resolveAll(SAMPLES[route](newScene(iam))) };
}

/** A `Verbatim` goes into the URL as it is, and an array in the query repeats its parameter. */
export function send({ route, as, path, query, body }) {
  const [method, pattern] = route.split(" ");
  const pairs = Object.entries(query).filter(([, value]) => value !== undefined)
    .flatMap(([name, value]) => [value].flat().map((item) => `${name}=${inUrl(item)}`));
  const url = pattern.replace(/{(\w+)}/g, (_, name) => inUrl(path[name])) + (pairs.length ? `?${pairs.join("&")}` : "");
  return as.request(method, url, body);
}

/** Some of Better Auth's routes redirect, and then report a failure in the target's query. */
export function succeeded({ status, headers }) {
  return status < 300 || (status === 302 && !headers.get("location").includes("error="));
}

export function assertSuccess(answer, message = "") {
  assert.ok(succeeded(answer), `${message} got ${answer.status}: ${answer.text.slice(0, 300)}`);
}

export class Verbatim {
  constructor(text) {
    this.text = text;
  }
}

function inUrl(value) {
  return value instanceof Verbatim ? value.text : encodeURIComponent(String(value).toWellFormed());
}

async function resolveAll(pending) {
  const value = await pending;
  if (typeof value !== "object" || value instanceof Client) return value;
  if (Array.isArray(value)) return await Promise.all(value.map(resolveAll));
  const values = await Promise.all(Object.values(value).map(resolveAll));
  return Object.fromEntries(Object.keys(value).map((name, i) => [name, values[i]]));
}
