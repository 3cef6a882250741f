import { CALLBACK } from "../support/relying_party.js";
import { EVERYONE, OPERATORS, USERS } from "./groups.js";

const APP = "/api/nno/apps/{clientId}";

const oneApp = ({ app }) => ({ params: { clientId: app.clientId } });
const userInfo = { admits: ["appAccessToken"], recognizes: [] };

export const OPENID_ROUTES = {
  "GET /.well-known/openid-configuration": { admits: EVERYONE },
  "GET /oauth/userinfo": userInfo,
  "POST /oauth/userinfo": userInfo,
  "POST /api/nno/apps": {
    admits: OPERATORS,
    status: 201,
    input: () => ({ body: { name: "Docs", type: "confidential", redirectUris: [CALLBACK] } }),
  },
  "GET /api/nno/apps": { admits: OPERATORS },
  [`GET ${APP}`]: { admits: OPERATORS, input: oneApp },
  [`PATCH ${APP}`]: { admits: OPERATORS, input: (scene) => ({ ...oneApp(scene), body: { name: "Docs" } }) },
  [`DELETE ${APP}`]: { admits: OPERATORS, status: 204, input: oneApp },
  [`POST ${APP}/rotate-secret`]: { admits: OPERATORS, input: oneApp },
  "GET /api/nno/consents": { admits: USERS },
  "DELETE /api/nno/consents/{clientId}": {
    admits: USERS,
    status: 204,
    async input(scene) {
      await scene.app.code(scene.user, { scope: "openid" });
      return oneApp(scene);
    },
  },
};
