import { Authenticator } from "../support/authenticator.js";
import { cookiesOf, ok } from "../support/client.js";
import { enableTotp } from "../support/totp.js";
import { EVERYONE, SESSIONS } from "./groups.js";

/** From another session, since turning it on replaces the one that does so. */
async function turnTotpOn(iam, { email }) {
  return await enableTotp(iam, await iam.signInByMagicLink(email));
}

const withTotpOn = ({ iam, user }) => turnTotpOn(iam, user).then(() => ({ body: {} }));

/** Stands in for the client in a ceremony, and gives its last request as a row's input instead of sending it. */
function holdingBack(client) {
  return { get: (path) => client.get(path), with: ({ cookie }) => ({ post: (_path, body) => ({ cookie, body }) }) };
}

async function ownPasskeyId({ iam, user }) {
  return (await ok(new Authenticator(iam).register(user))).id;
}

/** A session proves its own user's factor; anyone else finishes a sign-in that is waiting for a code. */
const withCode = (codeOf) => async ({ iam, user, colleague, name }) => {
  if (SESSIONS.includes(name)) return { body: { code: codeOf(await turnTotpOn(iam, user)) } };
  const factor = await turnTotpOn(iam, colleague);
  await ok(iam.anonymous.post("/api/auth/sign-in/magic-link", { email: colleague.email }));
  await iam.instance.background.settle(30_000);
  const challenge = await iam.anonymous.get(`/api/auth/magic-link/verify${iam.mail.linkTo(colleague.email).search}`);
  return { cookie: cookiesOf(challenge), body: { code: codeOf(factor) } };
};

export const FACTOR_ROUTES = {
  "POST /two-factor/enable": { admits: SESSIONS, input: () => ({ body: {} }) },
  "POST /two-factor/disable": { admits: SESSIONS, input: withTotpOn },
  "POST /two-factor/get-totp-uri": { admits: SESSIONS, input: withTotpOn },
  "POST /two-factor/generate-backup-codes": { admits: SESSIONS, input: withTotpOn },
  "POST /two-factor/verify-totp": { admits: EVERYONE, input: withCode(({ app }) => app.code()) },
  "POST /two-factor/verify-backup-code": {
    admits: EVERYONE,

    input: withCode(({ backupCodes }) => backupCodes[0]),
  },

  "GET /passkey/generate-register-options": { admits: SESSIONS },
  "POST /passkey/verify-registration": {
    admits: SESSIONS,
    input: ({ iam, user }) => new Authenticator(iam).register(holdingBack(user), { name: "Laptop" }),
  },
  "GET /passkey/generate-authenticate-options": { admits: EVERYONE },
  "POST /passkey/verify-authentication": {
    admits: EVERYONE,
    async input({ iam, colleague }) {
      const device = new Authenticator({ origin: iam.origin, anonymous: holdingBack(iam.anonymous) });
      await ok(device.register(colleague));
      return await device.signIn();
    },
  },
  "GET /passkey/list-user-passkeys": { admits: SESSIONS, input: (scene) => ownPasskeyId(scene).then(() => ({})) },
  "POST /passkey/update-passkey": {
    admits: SESSIONS,
    input: async (scene) => ({ body: { id: await ownPasskeyId(scene), name: "Desk" } }),
  },
  "POST /passkey/delete-passkey": {
    admits: SESSIONS,
    input: async (scene) => ({ body: { id: await ownPasskeyId(scene) } }),
  },
};
