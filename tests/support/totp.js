import { URI } from "otpauth";
import { cookiesOf, ok } from "./client.js";
import { clock } from "./clock.js";

/** An authenticator app that has scanned `uri`. */
export function authenticatorApp(uri, ahead = 0) {
  const totp = URI.parse(uri);
  const code = (offset = 0) => totp.generate({ timestamp: clock.now() + ahead + offset });
  return {
    code,
    wrongCode() {
      const near = [-60_000, -30_000, 0, 30_000, 60_000].map(code);
      return ["0", "1", "2", "3", "4", "5"].map((digit) => digit.repeat(6)).find((guess) => !near.includes(guess));
    },
  };
}

/** Turns TOTP on, which replaces the session. Gives the new one, with `app` and `backupCodes`. */
export async function enableTotp(iam, user, password) {
  const { totpURI, backupCodes } = await ok(user.post("/api/auth/two-factor/enable", { password }));
  const answer = await user.post("/api/auth/two-factor/verify-totp", { code: authenticatorApp(totpURI).code() });
  await ok(answer);
  // That code is used up. Another process has a clock of its own, and takes the next code early.
  if (iam.instance) clock.advance(30_000);
  const app = authenticatorApp(totpURI, iam.instance ? 0 : 30_000);
  const token = answer.headers.get("set-auth-token").split(".")[0];
  return Object.assign(iam.sessionFrom({ ...answer, body: { ...answer.body, token } }), { app, backupCodes });
}

/** The browser that got this answer. */
export function browserAfter(iam, answer) {
  return iam.anonymous.with({ cookie: cookiesOf(answer), origin: iam.origin });
}
