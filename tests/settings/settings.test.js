import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import { loadLocalSecrets } from "../../lib/settings/local_secrets.ts";
import { parseSettings, parseStoreSettings, SettingsError } from "../../lib/settings/settings.ts";
import { describeStore } from "../../lib/settings/store_location.ts";
import { SECRETS } from "../support/driver.js";
import { temporaryFolder } from "../support/process.js";

const PRODUCTION = {
  ...SECRETS,
  PUBLIC_URL: "https://iam.example.com",
  DATA_DIR: "/var/lib/nno-iam",
  RESEND_API_KEY: "re_123",
  MAIL_FROM: "IAM <iam@example.com>",
};

/** Each variable: a good value, what it becomes, and values that are refused. */
const VARIABLES = {
  PORT: ["8080", 8080, "0", "65536", "80.5", "http"],
  HOST: [" :: ", "::"],
  PUBLIC_URL: [
    "HTTPS://IAM.example.com:443//",
    "https://iam.example.com",
    ...["iam.example.com", "https://", "ftp://example.com", "https://example.com/iam", "https://a:b@example.com"],
  ],
  DATA_DIR: ["/srv/my data", "/srv/my data"],
  KV_URL: ["http://kv.example.com:4512/", "http://kv.example.com:4512", ":memory:", "/tmp/kv.sqlite3"],
  BETTER_AUTH_SECRET: ["abcdefgh".repeat(4) + "\n", "abcdefgh".repeat(4), "abcdefgh".repeat(4).slice(1)],
  BETTER_AUTH_SECRET_PREVIOUS: ["earlier", "earlier"],
  AUTH_API_KEY: ["abcdefgh".repeat(4), "abcdefgh".repeat(4), "too-short", "schlüssel".repeat(4)],
  RESEND_API_KEY: ["re_1", "re_1", "re_1\nre_2"],
  RESEND_BASE_URL: ["http://mail.example.com/", "http://mail.example.com", "mail.example.com"],
  SMTP_URL: [
    "smtps://u:p@mail.example",
    "smtps://u:p@mail.example",
    "https://mail.example",
    "smtp://",
    "mail.example:25",
  ],
  MAIL_FROM: ["a@example.com", "a@example.com", "nobody", "a@example.com\nBcc: b@example.com"],
  REGISTRY_URL: ["https://example.com/registry/", "https://example.com/registry", "https://example.com/?a=1"],
  REGISTRY_API_KEY: ["key", "key", "two words"],
  BOOTSTRAP_EMAIL: [" Ann@Example.com", "ann@example.com", "ann"],
  TRUSTED_ORIGINS: [
    "https://a.example.com/ , https://b.example.com,",
    ["https://iam.example.com", "https://a.example.com", "https://b.example.com"],
    ...["*", "https://*.example.com", "https://example.com/app", "example.com"],
  ],
  COOKIE_DOMAIN: [".example.com", ".example.com", "https://example.com", "example.org", "ample.com"],
  TRUSTED_PROXIES: ["10.0.0.0/8, ::1", ["10.0.0.0/8", "::1"], "proxy.example.com", "10.0.0.0/33"],
  OUTBOUND_ALLOW: ["10.0.0.0/8, ::1", ["10.0.0.0/8", "::1"], "idp.example.com", "10.0.0.0/33"],
  DNS_SERVERS: ["10.0.0.2, [::1]:5353", ["10.0.0.2", "[::1]:5353"], "dns.example.com", "10.0.0.2:dns"],
  SOCIAL_BASE_URL: ["http://127.0.0.1:9000/", "http://127.0.0.1:9000", "stand-in"],
  DEVICE_VERIFICATION_URL: ["https://example.com/cli/", "https://example.com/cli", "/cli"],
  DEVICE_CODE_TTL: ["60", 60, "0", "10m"],
  DEVICE_POLL_INTERVAL: ["1", 1, "0"],
  ACCESS_TOKEN_TTL: ["60", 60, "-1", "7776001"],
  REFRESH_TOKEN_TTL: ["7776000", 7_776_000, "1e3"],
  REFRESH_GRACE: ["0", 0, "3601"],
  SESSION_MAX_DAYS: ["30", 30, "0"],
  RATE_LIMIT: ["off", "off", "false"],
  WEBHOOK_DELIVERY: ["off", "off", "false"],
  LOG_LEVEL: ["debug", "debug", "verbose"],
  AUDIT_RETENTION_DAYS: ["30", 30, "0"],
  METRICS_TOKEN: ["abcdefgh".repeat(5), "abcdefgh".repeat(5), "two words"],
  BRAND_NAME: ["Acme", "Acme", "a\nb", "Acme: ID", "x".repeat(61)],
  BRAND_LOGO_URL: [
    "https://a.example/l.png?v=1",
    "https://a.example/l.png?v=1",
    "/l.png",
    "https://a;b.example/",
    "https://u:p@a.example/",
  ],
  BRAND_COLOR: ["0B7285", "#0b7285", "red", "#12345", "#fff;}"],
  APP_URL: ["https://app.example.com", "https://app.example.com/", "app.example.com", "javascript:alert(1)"],
  SIGN_UP: ["invited", "invited", "closed"],
  ORG_CREATION: ["operator", "operator", "nobody"],
  DEFAULT_ROLES: [
    '{"Dev":["A:*","a:*"]}',
    [{ role: "dev", permissions: ["a:*"] }],
    ...["{", "[]", "null", '{"a":"b"}', '{"platform-admin":[]}', '{"a":["x*y"]}', '{"a":[],"A":[]}'],
  ],
  PASSWORD_CHECK: ["on", "on", "true"],
};

const parse = (env) => parseSettings(env, () => SECRETS);

function namesRefused(env, read = parse) {
  try {
    read(env);
  } catch (error) {
    assert.ok(error instanceof SettingsError, error.stack);
    for (const secret of [env.BETTER_AUTH_SECRET, env.AUTH_API_KEY]) {
      assert.ok(!secret || !error.message.includes(secret));
    }
    return [...new Set(error.problems.map((problem) => problem.split(":")[0]))].sort();
  }
  return [];
}

describe("settings", () => {
  for (const [name, [good, expected, ...bad]] of Object.entries(VARIABLES)) {
    it(`reads ${name}, and names it when it is wrong`, () => {
      const env = (value) => ({ ...PRODUCTION, DENO_KV_ACCESS_TOKEN: "token", [name]: value });
      assert.deepEqual(parse(env(good))[name], expected);
      for (const value of bad) assert.deepEqual(namesRefused(env(value)), [name], value);
    });
  }

  it("has every variable in this test", () => {
    const source = ["settings", "product"].map((name) =>
      Deno.readTextFileSync(new URL(`../../lib/settings/${name}.ts`, import.meta.url))
    ).join("");
    const declared = [...new Set(source.match(/(?<=^ {2})[A-Z_]+(?=:)/gm))];
    assert.deepEqual(declared.sort(), Object.keys(VARIABLES).sort());
  });

  it("needs none, and takes an empty value for none", () => {
    const defaults = parse({});
    assert.deepEqual(parse(Object.fromEntries(Object.keys(VARIABLES).map((name) => [name, " "]))), defaults);
    const { HOST, PUBLIC_URL, DATA_DIR, DEVICE_VERIFICATION_URL, TRUSTED_ORIGINS, RATE_LIMIT, production } = defaults;
    assert.deepEqual({ HOST, PUBLIC_URL, DATA_DIR, DEVICE_VERIFICATION_URL, TRUSTED_ORIGINS, RATE_LIMIT, production }, {
      HOST: "127.0.0.1",
      PUBLIC_URL: "http://localhost:8787",
      DATA_DIR: ".data",
      DEVICE_VERIFICATION_URL: "http://localhost:8787/activate",
      TRUSTED_ORIGINS: ["http://localhost:8787", "http://127.0.0.1:8787"],
      RATE_LIMIT: "on",
      production: false,
    });
  });

  it("generates nothing in production, and names all that is missing at once", () => {
    const read = (env) => parseSettings(env, () => assert.fail("generated"));
    const common = ["AUTH_API_KEY", "BETTER_AUTH_SECRET", "MAIL_FROM", "RESEND_API_KEY"];
    assert.deepEqual(
      namesRefused({ PUBLIC_URL: "https://example.com" }, read),
      [...common, "DATA_DIR or KV_URL"].sort(),
    );
    assert.deepEqual(namesRefused({ DENO_DEPLOY: "true" }, read), [...common, "PUBLIC_URL"].sort());
  });

  it("refuses weak secrets in production, and plain http on Deno Deploy", () => {
    assert.deepEqual(namesRefused({ ...PRODUCTION, BETTER_AUTH_SECRET: "ab".repeat(20) }), ["BETTER_AUTH_SECRET"]);
    assert.deepEqual(namesRefused({ ...PRODUCTION, AUTH_API_KEY: SECRETS.BETTER_AUTH_SECRET }), ["AUTH_API_KEY"]);
    assert.deepEqual(namesRefused({ ...PRODUCTION, DENO_DEPLOY: "", PUBLIC_URL: "http://example.com" }), [
      "PUBLIC_URL",
    ]);
  });

  it("asks for the token that KV_URL needs", () => {
    for (const read of [parse, parseStoreSettings]) {
      assert.deepEqual(namesRefused({ KV_URL: "http://kv.example.com" }, read), ["DENO_KV_ACCESS_TOKEN"]);
    }
  });

  it("takes a Postgres URL as it is, without a token, and refuses a malformed one by name", () => {
    const KV_URL = "postgresql://iam:secret@db1.example.com,[::1]:5433/iam?schema=auth&sslmode=require";
    assert.equal(parse({ KV_URL }).KV_URL, KV_URL);
    assert.equal(
      describeStore(parseStoreSettings({ KV_URL })),
      "postgres://db1.example.com:5432,[::1]:5433/iam?schema=auth",
    );
    for (const wrong of [`${KV_URL}d`, "postgres://db.example.com/iam", "mysql://iam@db.example.com/iam"]) {
      assert.deepEqual(namesRefused({ KV_URL: wrong }), ["KV_URL"]);
    }
  });

  it("names a store without the password in its address", () => {
    const settings = parseStoreSettings({ KV_URL: "https://a:b@kv.example.com/db?c", DENO_KV_ACCESS_TOKEN: "t" });
    assert.equal(describeStore(settings), "https://kv.example.com/db");
  });

  it("generates local secrets once, for their owner's eyes only, and never replaces damaged ones", () => {
    using folder = temporaryFolder();
    const [dataDir, file] = [join(folder.path, "data"), join(folder.path, "data/secrets.json")];
    assert.deepEqual(loadLocalSecrets(dataDir), loadLocalSecrets(dataDir));
    assert.deepEqual([dataDir, file].map((path) => Deno.statSync(path).mode & 0o777), [0o700, 0o600]);
    for (const damaged of ["", "null", '{"AUTH_API_KEY":1}']) {
      Deno.writeTextFileSync(file, damaged);
      assert.throws(() => loadLocalSecrets(dataDir), /DATA_DIR: cannot use .*secrets.json/);
      assert.equal(Deno.readTextFileSync(file), damaged);
    }
  });
});
