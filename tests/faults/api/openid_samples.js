import { CALLBACK } from "../../support/relying_party.js";

const APP = "/api/nno/apps/{clientId}";

const oneApp = (s) => ({ as: s.operator, path: { clientId: s.of("app", "clientId") } });
const settings = { name: "Docs", redirectUris: [CALLBACK], postLogoutRedirectUris: [CALLBACK], firstParty: false };
const withAccessToken = (s) => ({
  as: s.appTokens.then(async ({ access_token }) => (await s.app).iam.bearer(access_token)),
});

export const OPENID_SAMPLES = {
  "GET /.well-known/openid-configuration": () => ({}),
  "GET /oauth/userinfo": withAccessToken,
  "POST /oauth/userinfo": (s) => ({ body: { access_token: s.of("appTokens", "access_token") } }),
  "POST /api/nno/apps": (s) => ({ as: s.operator, body: { ...settings, type: "public" } }),
  "GET /api/nno/apps": (s) => ({ as: s.operator }),
  [`GET ${APP}`]: oneApp,
  [`PATCH ${APP}`]: (s) => ({ ...oneApp(s), body: settings }),
  [`DELETE ${APP}`]: oneApp,
  [`POST ${APP}/rotate-secret`]: oneApp,
  "GET /api/nno/consents": (s) => ({ as: s.appTokens.then(() => s.user) }),
  "DELETE /api/nno/consents/{clientId}": (s) => ({ ...oneApp(s), as: s.appTokens.then(() => s.user) }),
};
