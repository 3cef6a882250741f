import { Buffer } from "node:buffer";
import { createPrivateKey, createPublicKey, sign } from "node:crypto";
import type { Keyring } from "../../kv/keyring.ts";
import { perInstance } from "../core/instance.ts";
import { digestOf } from "../core/pending_events.ts";
import type { Seal } from "./resources/seals.ts";
import { isSignedBy, type Statement, statementOf } from "./statement.ts";

/** What precedes an Ed25519 seed in PKCS #8 (RFC 8410, section 7). */
const PKCS8_PREFIX = Buffer.from("302e020100300506032b657004220420", "hex");

export interface SealKey {
  publicKey: string;
  sign(text: string): string;
}

/** One for each secret that the store has had, newest first. */
export function deriveSealKeys(keyring: Keyring): SealKey[] {
  return keyring.derive("audit-seal").map(({ value: seed }) => {
    const der = Buffer.concat([PKCS8_PREFIX, Buffer.from(seed, "base64url")]);
    const privateKey = createPrivateKey({ format: "der", type: "pkcs8", key: der });
    return {
      publicKey: createPublicKey(privateKey).export({ format: "jwk" }).x!,
      sign: (text) => sign(null, Buffer.from(text), privateKey).toString("base64url"),
    };
  });
}

export const sealKeysOf = perInstance(({ keyring }) => deriveSealKeys(keyring));

/** Null unless one of the keys signed it. */
export function ownStatement(keys: readonly SealKey[], seal: Seal): Statement | null {
  const statement = statementOf(seal);
  const isOwn = statement && keys.some(({ publicKey }) => publicKey === statement.key);
  return isOwn && isSignedBy(statement.key, seal.text, seal.signature) ? statement : null;
}

/** Like `ownStatement`, and the seal's entries are those that were signed. */
export function intactStatement(keys: readonly SealKey[], seal: Seal): Statement | null {
  const statement = ownStatement(keys, seal);
  return statement?.list === digestOf(seal.entries) ? statement : null;
}
