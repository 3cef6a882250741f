// Each vendor's export, in the shape that its documentation gives.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { Secret } from "otpauth";
import { refused } from "../support/client.js";
import { startIam } from "../support/iam.js";
import {
  assertFindings,
  BCRYPT,
  csv,
  HASHES,
  identitiesOf,
  imported,
  json,
  membersOf,
  ndjson,
  OLD_PASSWORD,
  runImport,
  signInWithTotp,
  storedUser,
  TOTP_KEY,
  trySignIn,
} from "./support.js";

async function assertUser(iam, email, expected) {
  const user = await storedUser(iam, email);
  assert.deepEqual(Object.fromEntries(Object.keys(expected).map((field) => [field, user[field]])), expected);
}

const [, SIGNER_KEY, FIREBASE_SALT, FIREBASE_HASH] = /sk=(.*)\$(.*)\$(.*)/.exec(HASHES.firebase);

describe("importing from Auth0", () => {
  const passwordRow = (oid, more) => ({
    _id: { $oid: oid },
    passwordHash: BCRYPT,
    tenant: "t",
    connection: "db",
    ...more,
  });

  it("joins the password export to the profiles, by id and through linked accounts", async () => {
    await using iam = await startIam();
    const result = await imported(iam, {
      "hashes": ndjson(
        passwordRow("1", { email: "ann@example.com", email_verified: true }),
        passwordRow("2", { email: "bob@example.com", email_verified: true }),
        passwordRow("3", { alt_id: "cy", identifiers: [{ type: "email", value: "Cy@Example.com", verified: false }] }),
        passwordRow("4", { email: "dee@example.com" }),
        passwordRow("5", { email: "ann@example.com", connection: "other" }),
      ) + '{"_id": damaged\n',
      "profiles": ndjson(
        {
          user_id: "google-oauth2|77",
          email: "ann@example.com",
          name: "Ann",
          identities: [{ provider: "google-oauth2", user_id: "77" }, { provider: "auth0", user_id: "1" }],
        },
        { user_id: "auth0|2", blocked: true },
        { user_id: "auth0|4", email: "dee@example.com", blocked: "perhaps" },
        { user_id: "github|9", email: "eve@example.com", email_verified: true, multifactor: ["guardian"] },
      ),
    });
    assertFindings(
      result,
      /^hashes:1 lost : .*no organizations/,
      /^hashes:3 lost cy@example.com: .*blocked/,
      /^hashes:5 refused ann@example.com: the same address as at profiles:1/,
      /^hashes:6 refused : it is not a valid JSON object/,
      /^profiles:3 refused dee@example.com: blocked "perhaps"/,
      /^profiles:4 lost eve@example.com: the second factor/,
    );
    assert.deepEqual(await identitiesOf(await iam.signIn("ann@example.com", OLD_PASSWORD)), ["google 77"]);
    await assertUser(iam, "ann@example.com", { id: "google-oauth2|77", name: "Ann", emailVerified: true });
    await refused(trySignIn(iam, "bob@example.com"), 403);
    await assertUser(iam, "cy@example.com", { id: "auth0|cy", emailVerified: false });
    assert.equal(await storedUser(iam, "dee@example.com"), null);
    assert.deepEqual(await identitiesOf(await iam.signInByMagicLink("eve@example.com")), ["github 9"]);
  });

  it("reads the JSON of a bulk import, with its second factors", async () => {
    await using iam = await startIam();
    const custom = (algorithm, value, more) => ({ custom_password_hash: { algorithm, hash: { value }, ...more } });
    const result = await imported(iam, {
      "bulk": json([
        {
          user_id: "1",
          email: "ann@example.com",
          ...custom("argon2", HASHES.argon2id),
          mfa_factors: [{ totp: { secret: TOTP_KEY } }],
        },
        { email: "bob@example.com", ...custom("md5", "00"), mfa_factors: [{ phone: { value: "+15555550100" } }] },
        { email: "cy@example.com", ...custom("bcrypt", BCRYPT, { salt: { value: "pepper" } }) },
      ]),
    });
    assertFindings(
      result,
      /no organizations/,
      /^bulk:19 lost bob.*kind md5/,
      /lost bob.*by phone/,
      /lost cy.*with salt/,
    );
    assert.equal((await signInWithTotp(iam, "ann@example.com")).user.id, "auth0|1");
  });
});

describe("importing from Clerk", () => {
  it("takes an address as verified only if it is itself on the verified list", async () => {
    await using iam = await startIam();
    const person = (name, verified, password_hasher, password_digest, more) => ({
      id: `user_${name}`,
      primary_email_address: `${name}@example.com`,
      verified_email_addresses: verified,
      password_digest,
      password_hasher,
      ...more,
    });
    const result = await imported(iam, {
      "clerk.csv": csv(
        person("ann", "Ann@example.com", "bcrypt", BCRYPT, {
          first_name: "Ann",
          last_name: "Lee",
          totp_secret: TOTP_KEY,
        }),
        person("bob", "x@example.com|y@example.com", "pbkdf2_sha256_django", HASHES.django),
        person("cy", "", "scrypt_firebase", [FIREBASE_HASH, FIREBASE_SALT, SIGNER_KEY, "Bw==", 8, 10].join("$")),
        person("dee", "", "bcrypt_peppered", BCRYPT),
        { id: "user_phone", primary_phone_number: "+15555550100" },
      ),
    });
    assertFindings(
      result,
      /no bans/,
      /no social/,
      /:3 lost bob.*2 more/,
      /:5 lost dee.*bcrypt_peppered/,
      /:6 refused user_phone/,
    );
    await signInWithTotp(iam, "ann@example.com");
    await assertUser(iam, "ann@example.com", { id: "user_ann", name: "Ann Lee", emailVerified: true });
    await assertUser(iam, "bob@example.com", { emailVerified: false });
    for (const email of ["bob@example.com", "cy@example.com"]) await iam.signIn(email, OLD_PASSWORD);
  });
});

describe("importing from Keycloak", () => {
  const person = (username, credentials, more) => ({
    id: `id-${username}`,
    username,
    email: `${username}@example.com`,
    emailVerified: true,
    enabled: true,
    credentials,
    ...more,
  });
  const credential = (type, secret, settings) => ({
    type,
    secretData: JSON.stringify(secret),
    credentialData: JSON.stringify(settings),
  });
  const secretOf = (hash) => ({ salt: hash.split("$").at(-2), value: hash.split("$").at(-1) });
  const pbkdf2 = (algorithm, kind) =>
    credential("password", secretOf(HASHES[kind]), { algorithm, hashIterations: 1000 });
  const otp = (value, more) =>
    credential("otp", { value }, { subType: "totp", digits: 6, period: 30, algorithm: "HmacSHA1", ...more });
  const members = [{ username: "ann" }, { username: "bob" }];
  const realm = json({
    realm: "r",
    clients: [{ users: [] }],
    organizations: [{ id: "o1", name: "Acme", alias: "acme", members }],
  });

  it("reads every form of credential, and gives organizations the owner that is named", async () => {
    await using iam = await startIam();
    const additionalParameters = { memory: ["64"], parallelism: ["2"], type: ["id"], version: ["1.3"] };
    const { salt, value: hashedSaltedValue } = secretOf(HASHES["pbkdf2-sha256"]);
    const users = [
      person("ann", [
        credential("password", secretOf(HASHES.argon2id), {
          algorithm: "argon2",
          hashIterations: 3,
          additionalParameters,
        }),
        otp("twenty letters as key"),
      ]),
      person("bob", [pbkdf2("pbkdf2-sha512", "pbkdf2-sha512"), otp(TOTP_KEY, { secretEncoding: "BASE32" })]),
      person("cy", [pbkdf2("pbkdf2", "pbkdf2-sha1"), otp("twenty letters as key", { digits: 8 })], {
        federatedIdentities: [{ identityProvider: "github", userId: "5" }],
        realmRoles: ["default-roles-r", "editor"],
      }),
      person("dee", [{ type: "password", hashedSaltedValue, salt, hashIterations: 1000, algorithm: "pbkdf2-sha256" }]),
      person("eve", [{ type: "password", value: OLD_PASSWORD }], { enabled: false }),
      { username: "service-account-x", serviceAccountClientId: "x" },
    ];
    const files = { "realm": realm, "users-0": JSON.stringify({ realm: "r", users }) };
    const others = [/lost cy.*digits 8/, /lost cy.*roles and groups editor:/, /skipped service-account-x/];
    const ownerless = ["acme", "ann", "bob"].map((name) => new RegExp(`refused ${name}.*--owner`));
    assertFindings(await imported(iam, files), ...ownerless, ...others);
    assertFindings(await imported(iam, files, { owner: "Ann@example.com" }), ...others);
    assert.deepEqual(await membersOf(iam, "acme"), ["ann@example.com owner,member", "bob@example.com member"]);

    await signInWithTotp(iam, "ann@example.com", Secret.fromUTF8("twenty letters as key").base32);
    await signInWithTotp(iam, "bob@example.com");
    assert.deepEqual(await identitiesOf(await iam.signIn("cy@example.com", OLD_PASSWORD)), ["github 5"]);
    assert.equal((await iam.signIn("dee@example.com", OLD_PASSWORD)).id, "id-dee");
    await refused(trySignIn(iam, "eve@example.com"), 403);
    await assert.rejects(runImport(iam, { realm }), /no users.*REALM-users-0.json/);
  });
});

describe("importing from Firebase", () => {
  const configWith = (key) =>
    `hash_config {\n  algorithm: SCRYPT,\n  base64_signer_key: ${key},\n  base64_salt_separator: Bw==,\n  rounds: 8,\n  mem_cost: 10,\n}`;
  const hashConfig = configWith(SIGNER_KEY);

  it("waits for the hash config, and tries a known password against it first", async () => {
    await using iam = await startIam();
    const ann = {
      localId: "a1",
      email: "ann@example.com",
      passwordHash: FIREBASE_HASH,
      salt: FIREBASE_SALT,
      createdAt: "1600000000000",
    };
    const bob = {
      localId: "b1",
      email: "bob@example.com",
      disabled: true,
      providerUserInfo: [{ providerId: "google.com", rawId: "8" }],
    };
    const files = { "users.json": json({ users: [ann, bob] }) };
    const first = await imported(iam, files);
    assertFindings(first, /second factors/, /^users.json:3 refused ann.*--hash-config/);
    assert.deepEqual(first.imported, { user: 1, identity: 1 });
    await assertUser(iam, bob.email, { disabled: true });

    const knownPassword = { email: ann.email, password: OLD_PASSWORD };
    await assert.rejects(
      runImport(iam, files, { hashConfig: configWith(FIREBASE_HASH), knownPassword }),
      /does not fit/,
    );
    assert.equal(await storedUser(iam, ann.email), null);
    assertFindings(await imported(iam, files, { hashConfig, knownPassword }), /second factors/);
    await iam.signIn(ann.email, OLD_PASSWORD);
    await assertUser(iam, ann.email, { id: "a1", emailVerified: false, createdAt: "2020-09-13T12:26:40.000Z" });
  });

  it("reads the CSV that has no header, and refuses a row whose fields have moved", async () => {
    await using iam = await startIam();
    const line = (id, more) =>
      Object.assign(Array(28).fill(""), [id, `${id}@example.com`, true, FIREBASE_HASH, FIREBASE_SALT], more);
    const lines = [line("ann", { 19: "42" }), line("bob", { 26: true }), line("cy", { 5: "Lee, Cy", 26: true })];
    const result = await imported(iam, { "a.csv": lines.join("\n") }, { hashConfig });
    assertFindings(result, /second factors/, /:3 refused cy.*export as JSON/);
    assert.deepEqual(await identitiesOf(await iam.signIn("ann@example.com", OLD_PASSWORD)), ["github 42"]);
    await refused(trySignIn(iam, "bob@example.com"), 403);
  });
});

describe("importing from Supabase", () => {
  const person = (id, more) => ({
    id,
    email: `${id}@example.com`,
    encrypted_password: BCRYPT,
    email_confirmed_at: "2024-01-15 10:30:00.5+00",
    banned_until: null,
    deleted_at: null,
    raw_user_meta_data: `{"full_name": "${id} \\"Lee\\""}`,
    ...more,
  });
  const tables = {
    users: [
      person("ann"),
      person("bob", { banned_until: "2999-01-01 00:00:00+00" }),
      person("cy", {
        banned_until: "2020-01-01 00:00:00+00",
        email_confirmed_at: null,
        encrypted_password: HASHES.firebase,
      }),
      person("dee", { deleted_at: "2024-02-01 00:00:00+00" }),
      person("eve", { encrypted_password: '{"key_id":"k","data":"x"}' }),
    ],
    identities: [["cy", "azure"], ["cy", "email"], ["dee", "google"]]
      .map(([user_id, provider]) => ({ user_id, provider, provider_id: "s1", identity_data: "{}" })),
    mfa_factors: [["ann", "verified"], ["cy", "unverified"]]
      .map(([user_id, status]) => ({ user_id, factor_type: "totp", status, secret: TOTP_KEY })),
  };
  const copy = ([name, rows]) =>
    `COPY auth.${name} (${Object.keys(rows[0]).join(", ")}) FROM stdin;\n` +
    rows.map((row) => `${Object.values(row).map((value) => value?.replaceAll("\\", "\\\\") ?? "\\N").join("\t")}\n`)
      .join("") +
    "\\.\n";
  const exports = {
    "three CSV files": Object.fromEntries(Object.entries(tables).map(([name, rows], i) => [i + name, csv(...rows)])),
    "a pg_dump": {
      "dump": "-- PostgreSQL database dump\n\\restrict x\nCREATE FUNCTION f() RETURNS text AS $_$ select 'a;' $_$;\n" +
        Object.entries(tables).map(copy).join("\n"),
    },
  };

  for (const [name, files] of Object.entries(exports)) {
    it(`reads users, identities and second factors from ${name}`, async () => {
      await using iam = await startIam();
      assertFindings(
        await imported(iam, files),
        /note bob.*ban was to end/,
        /skipped dee/,
        /lost eve.*encrypted/,
        /skipped cy.*set-up/,
      );
      await signInWithTotp(iam, "ann@example.com");
      await assertUser(iam, "ann@example.com", { id: "ann", name: 'ann "Lee"', emailVerified: true });
      await refused(trySignIn(iam, "bob@example.com"), 403);
      assert.deepEqual(await identitiesOf(await iam.signIn("cy@example.com", OLD_PASSWORD)), ["microsoft s1"]);
      await assertUser(iam, "cy@example.com", { emailVerified: false });
      assert.equal(await storedUser(iam, "dee@example.com"), null);
    });
  }

  it("says what stays behind when only some columns of the users are given", async () => {
    await using iam = await startIam();
    const files = { "users": csv({ email: "ann@example.com", encrypted_password: BCRYPT }) };
    assertFindings(await imported(iam, files), /banned_until is not among/, /auth.mfa_factors/, /auth.identities/);
    await assert.rejects(runImport(iam, files, { from: "csv" }), /is in the format supabase, not csv/);
  });
});
