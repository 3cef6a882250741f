import assert from "node:assert/strict";
import { ok, refused } from "../support/client.js";

export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
export const WHOAMI = "/api/v1/cli/whoami";

export function begin(iam) {
  return ok(iam.anonymous.post("/oauth/device/code", { client_id: "nno-cli" }), 200);
}

export function poll(iam, { device_code }, path = "/oauth/device/token") {
  return iam.anonymous.post(path, { grant_type: DEVICE_GRANT, device_code, client_id: "nno-cli" });
}

export function decide(user, { user_code }, action = "authorize") {
  return user.post(`/oauth/device/${action}`, { user_code });
}

export function revoke(iam, token) {
  return iam.anonymous.post("/oauth/revoke", { token, client_id: "nno-cli" });
}

export function introspect(iam, token) {
  return ok(iam.operator.post("/oauth/introspect", { token }), 200);
}

/** A token answer in the shape that `cliLogin` gives. */
export function loginOf(iam, { access_token, refresh_token }) {
  return Object.assign(iam.bearer(access_token), { token: access_token, refreshToken: refresh_token });
}

export async function refreshed(iam, login) {
  return loginOf(iam, await ok(iam.refresh(login.refreshToken), 200));
}

/** Asserts an error of RFC 6749 section 5.2, in the characters that it allows, and gives its description. */
export async function oauthError(pending, error, status = 400) {
  const { error_description, ...rest } = await ok(pending, status);
  assert.deepEqual(rest, { error });
  assert.match(error_description, /^[ !#-[\]-~]+$/);
  return error_description;
}

export async function assertEnded(iam, login) {
  await refused(login.post(WHOAMI), 401, "UNAUTHORIZED");
  await refused(iam.operator.post("/api/validate-session", { token: login.token }), 401);
  assert.deepEqual(await introspect(iam, login.token), { active: false });
  assert.deepEqual(await introspect(iam, login.refreshToken), { active: false });
  await oauthError(iam.refresh(login.refreshToken), "invalid_grant");
}

export async function cliSessions(user) {
  return (await user.all("/api/sessions")).filter(({ kind }) => kind === "cli");
}
