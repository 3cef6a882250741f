/**
 * Stands in for Google, GitHub and Microsoft, below `SOCIAL_BASE_URL`, as their documentation describes them; and at
 * `issuer`, for a company's provider whose tokens a test shapes. None of the real ones is ever reached.
 */
import { hash } from "node:crypto";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { Tab } from "../console/support.js";
import { localServer } from "./local_server.js";

export const CLIENT = { clientId: "my-app", clientSecret: "the client's secret" };

export const SOCIAL_CLIENTS = Object.fromEntries(
  ["GOOGLE", "GITHUB", "MICROSOFT"].flatMap((name) => [
    [`${name}_CLIENT_ID`, CLIENT.clientId],
    [`${name}_CLIENT_SECRET`, CLIENT.clientSecret],
  ]),
);

const MICROSOFT = "https://login.microsoftonline.com";

export async function startOAuthStandIn() {
  const [keys, otherKeys] = await Promise.all([generateKeyPair("RS256"), generateKeyPair("RS256")]);
  const grants = new Map();
  const server = localServer((request) => answer(request));
  const issuer = `${server.url}/company`;
  const openIdHosts = {
    "accounts.google.com": { issuer: "https://accounts.google.com", base: "https://accounts.google.com" },
    "login.microsoftonline.com": { issuer: `${MICROSOFT}/{tenantid}/v2.0`, base: `${MICROSOFT}/common` },
    "company": { issuer, base: issuer },
  };

  async function answer(request) {
    const { pathname } = new URL(request.url);
    const host = openIdHosts[pathname.split("/")[1]];
    const person = grants.get(request.headers.get("authorization")?.replace("Bearer ", ""))?.person;
    if (pathname.endsWith("/.well-known/openid-configuration") && host) return Response.json(discovery(host));
    if (pathname.endsWith("/keys")) return Response.json({ keys: [await exportJWK(keys.publicKey)] });
    if (pathname.endsWith("token")) return await redeem(host, new URLSearchParams(await request.text()));
    if (person && pathname.endsWith("/userinfo")) return Response.json({ sub: person.sub, ...person.userinfo });
    if (person && pathname === "/api.github.com/user") {
      return Response.json({ id: person.id, login: "octo", email: null });
    }
    if (person && pathname === "/api.github.com/user/emails") return Response.json(person.emails);
    return new Response(null, { status: 404 });
  }

  const discovery = ({ issuer, base }) => ({
    issuer,
    authorization_endpoint: `${base}/authorize`,
    token_endpoint: `${base}/token`,
    userinfo_endpoint: `${base}/userinfo`,
    jwks_uri: `${base}/keys`,
    token_endpoint_auth_methods_supported: ["client_secret_basic", "client_secret_post"],
  });

  async function redeem(host, form) {
    const { asked, person } = grants.get(form.get("code")) ?? {};
    grants.delete(form.get("code"));
    const good = asked && form.get("client_secret") === CLIENT.clientSecret &&
      form.get("redirect_uri") === asked.redirect_uri &&
      hash("sha256", form.get("code_verifier"), "base64url") === asked.code_challenge;
    // GitHub reports errors with a 200.
    if (!good) return Response.json({ error: "invalid_grant" }, { status: host ? 400 : 200 });
    const tokens = { access_token: `upstream-${crypto.randomUUID()}`, token_type: "bearer" };
    grants.set(tokens.access_token, { person });
    if (!host) return Response.json(tokens);
    const { userinfo: _, forged, ...claims } = person;
    const iat = Math.floor(Date.now() / 1000);
    const usual = {
      iss: host.issuer.replace("{tenantid}", claims.tid),
      aud: asked.client_id,
      nonce: asked.nonce,
      iat,
      exp: iat + 300,
    };
    const id_token = await new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg: "RS256" })
      .sign((forged ? otherKeys : keys).privateKey);
    return Response.json({ ...tokens, id_token });
  }

  /** Where the provider sends a browser back to, once `person` has signed in at `url`. */
  function approve(url, person) {
    const asked = Object.fromEntries(new URL(url).searchParams);
    const code = crypto.randomUUID();
    grants.set(code, { asked, person });
    const result = person.error ? { error: person.error } : { code };
    return `${new URL(asked.redirect_uri).pathname}?${new URLSearchParams({ ...result, state: asked.state })}`;
  }

  return {
    ...server,
    issuer,
    approve,
    /** `start` takes a tab to the provider. Gives the last page, with the `tab`. */
    async signIn(iam, start, person, tab = new Tab(iam)) {
      return Object.assign(await tab.open(approve((await start(tab)).leftFor, person)), { tab });
    },
  };
}
