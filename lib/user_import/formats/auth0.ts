/** Auth0's password export, its profile export, and the JSON of its bulk import. */
import { type Draft, fullName } from "../draft.ts";
import { type Place, Row } from "../files/row.ts";
import { takeRow } from "../intake.ts";
import type { Format } from "./format.ts";

const DATABASE = "auth0";
/** Passwordless connections have no subject at another provider. */
const OWN_PROVIDERS = [DATABASE, "email", "sms"];

type Shelved = [Place, [string, unknown][]];

export const auth0: Format = {
  recognizes: (row, kind) =>
    kind === "json"
      ? row.has("email", "user_id", "identifiers")
      : kind === "csv" && /\|/.test(String(row.value("user_id"))),

  async read({ eachRow, staging, lostForAll }) {
    lostForAll("Auth0's exports hold no organizations, roles or passkeys, and second factors only in mfa_factors");
    await eachRow((row) => {
      if (isPasswordRow(row)) staging.shelve(passwordRowId(row), [row.place, row.entries()]);
    });
    await eachRow((row, draft) => {
      if (isPasswordRow(row)) return;
      // Taken first, so that a refused profile does not leave its password row to come in unblocked.
      const passwordRows = idsOf(row).flatMap((id) => staging.unshelve<Shelved>(id));
      readProfile(row, draft, passwordRows.map((shelved) => new Row(...shelved)));
    });
    for (const shelved of staging.leftOnShelf<Shelved>()) await takeRow(staging, new Row(...shelved), readPasswordRow);
  },
};

function isPasswordRow(row: Row): boolean {
  return !row.has("user_id") && (typeof row.value("_id") === "object" || row.has("connection") && row.has("tenant"));
}

function passwordRowId(row: Row): string {
  const ownId = (): string =>
    typeof row.value("_id") === "object" ? row.object("_id").required("$oid") : row.required("_id");
  return withPrefix(row.text("alt_id") ?? ownId());
}

/** Auth0 puts this before the ids of a database connection, and its import files leave it out. */
function withPrefix(id: string): string {
  return id.includes("|") ? id : `${DATABASE}|${id}`;
}

/** The profile's own, and those of the database accounts linked to it. */
function idsOf(profile: Row): string[] {
  const linked = Array.isArray(profile.value("identities")) ? profile.objects("identities") : [];
  const ids = linked.filter((identity) => identity.text("provider") === DATABASE).map((identity) =>
    identity.text("user_id")
  );
  return [profile.text("user_id", "id"), ...ids].flatMap((id) => id ? withPrefix(id) : []);
}

function addressOf(row: Row): { email?: string; emailVerified?: boolean } {
  const email = row.text("email");
  const listed = row.objects("identifiers").find((identifier) =>
    identifier.text("type") === "email" && (!email || identifier.text("value")?.toLowerCase() === email.toLowerCase())
  );
  return {
    email: email ?? listed?.text("value"),
    emailVerified: row.flag("email_verified") ?? listed?.flag("verified"),
  };
}

function readPasswordRow(row: Row, draft: Draft): void {
  draft.password(draft.user({ id: passwordRowId(row), ...addressOf(row) }), row.text("passwordHash"));
  draft.lost(
    "the name, and whether the user is blocked: only the profile export has those, and no row of it was given",
  );
}

function readProfile(row: Row, draft: Draft, passwordRows: Row[]): void {
  const given = row.text("user_id", "id");
  const [own, ofPassword] = [addressOf(row), passwordRows[0] && addressOf(passwordRows[0])];
  const sameAddress = !own.email || own.email.toLowerCase() === ofPassword?.email?.toLowerCase();
  const id = draft.user({
    id: given && withPrefix(given),
    email: own.email ?? ofPassword?.email,
    emailVerified: own.emailVerified ?? (sameAddress && ofPassword?.emailVerified),
    name: row.text("name") ?? fullName(row, "given_name", "family_name"),
    image: row.text("picture"),
    disabled: row.flag("blocked"),
    createdAt: draft.createdAt(),
  });

  const hashes = [row, ...passwordRows].flatMap((holder) => holder.text("password_hash") ?? []);
  if (hashes.length > 1) draft.lost("the password of a linked account: a user has one here");
  if (hashes.length > 0) draft.password(id, hashes[0]);
  else if (row.value("custom_password_hash")) readCustomHash(row.object("custom_password_hash"), draft, id);
  else if (id.startsWith(`${DATABASE}|`)) {
    draft.lost("the password: no row of the password export was given for this user");
  }

  readIdentities(row, draft, id);
  for (const factor of row.objects("mfa_factors")) {
    if (factor.has("totp")) draft.totp(id, factor.object("totp").required("secret"));
    else draft.lost("a second factor by phone or mail: there is none such here");
  }
  if (row.words("multifactor").length > 0 && !row.has("mfa_factors")) {
    draft.lost("the second factor: its secret is not in the file");
  }
  draft.lostFields(["username", "phone_number", "app_metadata", "user_metadata"]);
}

function readCustomHash(custom: Row, draft: Draft, id: string): void {
  const algorithm = custom.required("algorithm");
  // A salt of its own is joined to the password before hashing, and another encoding changes the password's bytes.
  const plain = !custom.value("salt") && /^(utf8|ascii)$/.test(custom.object("password").text("encoding") ?? "utf8");
  if (!["bcrypt", "argon2", "pbkdf2"].includes(algorithm)) draft.unknownHash(algorithm);
  else if (!plain) draft.unknownHash(`${algorithm} with salt or encoding`);
  else draft.password(id, custom.object("hash").required("value"));
}

/** Without the list, the id itself names the first. */
function readIdentities(row: Row, draft: Draft, id: string): void {
  const listed = row.objects("identities").map((
    identity,
  ) => [identity.required("provider"), identity.required("user_id")]);
  const [, ...fromId] = /^(.+?)\|(.+)$/.exec(id) ?? [];
  for (const [provider, subject] of listed.length > 0 ? listed : [fromId]) {
    if (provider && !OWN_PROVIDERS.includes(provider)) draft.identity(id, provider, subject);
  }
}
