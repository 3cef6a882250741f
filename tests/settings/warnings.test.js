import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { parseSettings, settingsWarnings } from "../../lib/settings/settings.ts";
import { SECRETS } from "../support/driver.js";

const parse = (env) => parseSettings(env, () => SECRETS);
const { AUTH_API_KEY, BETTER_AUTH_SECRET } = SECRETS;

describe("a setting that is probably not what was meant", () => {
  const suspects = [
    ["AUTH_API_KEY", `"${AUTH_API_KEY}"`, "has quotes"],
    ["MAIL_FROM", "'IAM <iam@example.com>'", "has quotes"],
    ["BETTER_AUTH_SECRET", `\u201c${BETTER_AUTH_SECRET}\u201d`, "has quotes"],
    ["BETTER_AUTH_SECRET", `${BETTER_AUTH_SECRET}\u200b`, "holds an invisible"],
    ["DATA_DIR", "/srv/iamPUBLIC_URL=https://iam.example.com", "runs into another setting"],
  ];
  for (const [name, value, what] of suspects) {
    it(`is named without its value, and used as it is: ${name} ${what}`, () => {
      const [warning, ...others] = settingsWarnings({ [name]: value });
      assert.ok(warning.startsWith(`${name}: ${what}`) && !warning.includes(value.slice(1, -1)), warning);
      assert.deepEqual([parse({ [name]: value })[name], others], [value, []]);
    });
  }

  it("is none with a line end after it, or quotes inside it", () => {
    const env = { ...SECRETS, PORT: "80\r", MAIL_FROM: '"Acme, Inc." <iam@example.com>', OTHER: '"x"' };
    assert.deepEqual(settingsWarnings(env), []);
  });

  it("is given as the likely cause of a refusal", () => {
    assert.throws(() => parse({ PORT: '"80"' }), /PORT: must be a whole number.*\n.*PORT: has quotes/);
  });

  it("is a missing PUBLIC_URL behind a proxy, as when systemd drops a line", () => {
    assert.match(settingsWarnings({ TRUSTED_PROXIES: "127.0.0.1" }).join(), /^PUBLIC_URL: is not set/);
  });

  it("stops the start when Node has read it from a UTF-16 file", () => {
    assert.throws(() => parse({ "\ufffd\ufffdP": "" }), /env file is UTF-16/);
  });
});
