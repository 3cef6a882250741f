import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { Tab } from "../console/support.js";
import { ok } from "./client.js";

export const CALLBACK = "https://app.example/callback";
export const SIGNED_OUT = "https://app.example/bye";
export const EVERY_SCOPE = "openid profile email organization offline_access";

const VERIFIER = "a-verifier-of-at-least-forty-three-characters";

const formOf = (fields) =>
  new URLSearchParams(
    Object.entries(fields).flatMap(([name, value]) => [value ?? []].flat().map((item) => [name, item])),
  );

export const basic = (id, secret) => ({ authorization: `Basic ${btoa(`${id}:${secret}`)}` });

/** What a browser that has left for the app brings there. */
export async function answerOf(pending) {
  const page = await pending;
  assert.ok(page.leftFor, `it stayed at ${page.at}: ${page.text}`);
  return Object.fromEntries(new URL(page.leftFor).searchParams);
}

/** An app that speaks the protocol by hand, so that a test can bend any part. `undefined` leaves a parameter out. */
export class RelyingParty {
  /** Confidential and first-party unless `settings` say otherwise. */
  static async register(iam, settings = {}) {
    const usual = {
      name: "Wiki",
      type: "confidential",
      redirectUris: [CALLBACK],
      postLogoutRedirectUris: [SIGNED_OUT],
      firstParty: true,
    };
    const made = await ok(iam.operator.post("/api/nno/apps", { ...usual, ...settings }), 201);
    return Object.assign(new RelyingParty(), made, { iam, path: `/api/nno/apps/${made.clientId}` });
  }

  request(parameters) {
    return formOf({
      client_id: this.clientId,
      redirect_uri: this.redirectUris[0],
      response_type: "code",
      scope: EVERY_SCOPE,
      state: "s",
      code_challenge: createHash("sha256").update(VERIFIER).digest("base64url"),
      code_challenge_method: "S256",
      ...parameters,
    });
  }

  /** Gives the page where the browser stops. `who` is a tab, a user, or nobody. */
  authorize(who, parameters) {
    return (who instanceof Tab ? who : new Tab(this.iam, who)).open(`/oauth/authorize?${this.request(parameters)}`);
  }

  async code(who, parameters) {
    const answer = await answerOf(this.authorize(who, parameters));
    assert.ok(answer.code, JSON.stringify(answer));
    return answer.code;
  }

  post(path, fields) {
    const { iam, clientId, clientSecret } = this;
    return clientSecret
      ? iam.anonymous.with(basic(clientId, clientSecret)).post(path, formOf(fields))
      : iam.anonymous.post(path, formOf({ client_id: clientId, ...fields }));
  }

  codeGrant(code) {
    return { grant_type: "authorization_code", code, redirect_uri: this.redirectUris[0], code_verifier: VERIFIER };
  }

  redeem(code, fields) {
    return this.post("/oauth/token", { ...this.codeGrant(code), ...fields });
  }

  async signIn(who, parameters) {
    return await ok(this.redeem(await this.code(who, parameters)), 200);
  }

  refresh({ refresh_token }, fields) {
    return this.post("/oauth/token", { grant_type: "refresh_token", refresh_token, ...fields });
  }

  userInfo({ access_token }) {
    return this.iam.bearer(access_token).get("/oauth/userinfo");
  }
}
