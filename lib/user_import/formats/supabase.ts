import { type Draft, fullName } from "../draft.ts";
import type { Row } from "../files/row.ts";
import { type Format, tablesLeftBehind } from "./format.ts";

const ENCRYPTED = "Supabase has encrypted it under a key that it does not give out";

/** A CSV file does not name its table, so each is known by a column. */
const MARKS = { users: "encrypted_password", identities: "identity_data", mfa_factors: "factor_type" };
type Table = keyof typeof MARKS;

/** These have no subject at another provider. */
const OWN_PROVIDERS = ["email", "phone"];

export const supabase: Format = {
  recognizes: (row) => !!tableOf(row),

  async read({ eachRow, lostForAll, staging, now }) {
    const leaveBehind = tablesLeftBehind(staging);
    const seen = new Set<string>();
    await eachRow((row, draft) => {
      const table = tableOf(row) ?? (row.origin.table ? undefined : "users");
      if (!table) return leaveBehind(row);
      if (table === "users" && !seen.has(table) && !row.has("banned_until")) {
        lostForAll("banned_until is not among the columns: disable banned users here, or they can sign in");
      }
      seen.add(table);
      ({ users: readUser, identities: readIdentity, mfa_factors: readFactor })[table](row, draft, now);
    });
    if (!seen.has("mfa_factors")) lostForAll("no row of auth.mfa_factors was given: any second factors stay behind");
    if (!seen.has("identities")) lostForAll("no row of auth.identities was given: any social identities stay behind");
  },
};

function tableOf(row: Row): Table | undefined {
  const { table } = row.origin;
  const found = (Object.keys(MARKS) as Table[]).find((name) => row.has(MARKS[name]));
  if (table) return table === `auth.${found}` ? found : undefined;
  return found ?? (row.has("provider") && row.has("provider_id") ? "identities" : undefined);
}

function readUser(row: Row, draft: Draft, now: number): void {
  const deletedAt = row.text("deleted_at");
  if (deletedAt && /\d/.test(deletedAt)) return draft.skip("the user was deleted", row.text("id"));
  if (deletedAt) draft.lost("whether the user is deleted or banned: deleted_at is no time, so columns may have moved");
  if (row.flag("is_anonymous")) return draft.skip("an anonymous user", row.text("id"));
  const profile = draft.optional(() => row.object("raw_user_meta_data"));
  const bannedUntil = /^(false|none)$/i.test(row.text("banned_until") ?? "") ? undefined : row.time("banned_until");
  const id = draft.user({
    id: row.text("id"),
    email: row.text("email"),
    name: draft.optional(() =>
      profile?.text("full_name", "name") ?? fullName(profile ?? row, "first_name", "last_name")
    ),
    image: draft.optional(() => profile?.text("avatar_url", "picture")),
    emailVerified: !!row.time("email_confirmed_at"),
    disabled: !!bannedUntil && draft.banHolds(bannedUntil, now),
    createdAt: draft.createdAt(),
  });
  const hash = row.text("encrypted_password");
  if (hash?.startsWith("{")) draft.lost(`the password: ${ENCRYPTED}`);
  else draft.password(id, hash);

  draft.lostFields(["phone"]);
  const own = ["provider", "providers"];
  const claims = draft.optional(() => row.object("raw_app_meta_data"))?.entries();
  if (claims?.some(([name]) => !own.includes(name))) draft.lostFields(["raw_app_meta_data"]);
}

function readIdentity(row: Row, draft: Draft): void {
  const provider = row.required("provider");
  // Before `provider_id` was added, `id` held the subject.
  if (!OWN_PROVIDERS.includes(provider)) {
    draft.identity(row.required("user_id"), provider, row.required("provider_id", "id"));
  }
}

function readFactor(row: Row, draft: Draft): void {
  const [type, secret] = [row.required("factor_type"), row.text("secret")];
  if (row.required("status") !== "verified") draft.skip("the set-up of this second factor was never finished");
  else if (type !== "totp") draft.lost(`the second factor: one of type ${type} cannot be carried`);
  else if (secret?.startsWith("{")) draft.lost(`the second factor: ${ENCRYPTED}`);
  else if (secret) draft.totp(row.required("user_id"), secret);
  else draft.unreadable(row.required("user_id"), "totp", "the row has no secret");
}
