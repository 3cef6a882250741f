import { type Draft, fullName } from "../draft.ts";
import type { Row } from "../files/row.ts";
import { firebaseHash } from "./firebase.ts";
import type { Format } from "./format.ts";

/** Other hashers may write a digest that looks like one of these, and mean something else by it. */
const HASHERS = /^(bcrypt|argon2id?|pbkdf2_sha256_django)$/;

export const clerk: Format = {
  recognizes: (row) => row.has("primary_email_address"),

  async read({ eachRow, lostForAll }) {
    lostForAll("Clerk's export holds no bans or locks: disable those users here, or they can sign in");
    lostForAll("Clerk's export holds no social identities, passkeys, backup codes, organizations or roles");
    await eachRow(readUser);
  },
};

function readUser(row: Row, draft: Draft): void {
  const addresses = (name: string): string[] => row.words(name).map((address) => address.toLowerCase());
  const [verified, email] = [addresses("verified_email_addresses"), row.text("primary_email_address")?.toLowerCase()];
  const id = draft.user({
    id: row.text("id"),
    email,
    name: fullName(row, "first_name", "last_name") ?? row.text("username"),
    emailVerified: verified.includes(email!),
    disabled: row.flag("banned"),
    createdAt: draft.createdAt(),
  });
  readPassword(row, draft, id);
  draft.totp(id, row.text("totp_secret"));

  const others = [...verified, ...addresses("unverified_email_addresses")].filter((address) => address !== email);
  if (others.length > 0) draft.lost(`${others.length} more of their addresses: a user has one here`);
  draft.lostFields(["username", "primary_phone_number", "public_metadata", "private_metadata", "unsafe_metadata"]);
}

function readPassword(row: Row, draft: Draft, id: string): void {
  const [digest, hasher = "bcrypt"] = [row.text("password_digest"), row.text("password_hasher")];
  if (!digest) return;
  if (HASHERS.test(hasher)) return draft.password(id, digest);
  if (hasher !== "scrypt_firebase") return draft.unknownHash(hasher);
  const [hash, salt, signerKey, saltSeparator, rounds, memoryCost] = digest.split("$");
  draft.password(id, firebaseHash({ signerKey, saltSeparator, rounds, memoryCost }, salt, hash));
}
