import type { Reader } from "../../kv/reader.ts";
import { passkeyExists, passkeys } from "./resources/passkeys.ts";
import type { User } from "./resources/users.ts";

/** The way of signing in with two factors that the user has set up, if any. */
export async function strongestMethodOf(reader: Reader, user: User): Promise<"totp" | "passkey" | null> {
  if (user.twoFactorEnabled) return "totp";
  for await (const passkey of reader.walk(passkeys.indexes.by_user, { prefix: [user.id] })) {
    if (passkeyExists(passkey, user)) return "passkey";
  }
  return null;
}
