import { Buffer } from "node:buffer";
import { createCipheriv, createDecipheriv, hash, hkdfSync, randomBytes, timingSafeEqual } from "node:crypto";
import { StoreMismatchError } from "./errors.ts";
import { meta } from "./meta.ts";
import type { Reader } from "./reader.ts";
import type { Store } from "./store.ts";

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** How the store names a token. Tokens are long and random, so a fast hash is enough. */
export function hashToken(token: string): string {
  return hash("sha256", token, "base64url");
}

/**
 * The store's data keys. They are kept in the store, encrypted under `BETTER_AUTH_SECRET`, so changing that secret
 * rewrites one record. A change also adds a key: what is sealed from then on is safe from a leak of the old secret.
 */
export class Keyring {
  #dataKeys: readonly string[];
  #sealingKeys: Buffer[];
  #macKeys: string[];

  /** Oldest first; a key's position is its version. */
  constructor(dataKeys: readonly string[]) {
    this.#dataKeys = dataKeys;
    this.#sealingKeys = dataKeys.map((key) => deriveKey(key, "seal"));
    this.#macKeys = dataKeys.map((key) => deriveKey(key, "mac").toString("base64url"));
  }

  /** Of the newest key. */
  get version(): number {
    return this.#dataKeys.length - 1;
  }

  seal(text: string): string {
    return `${this.version}.${encrypt(this.#sealingKeys[this.version], text)}`;
  }

  open(sealed: string): string {
    const [version, box] = sealed.split(".");
    const key = this.#sealingKeys[Number(version)];
    if (!key) throw new StoreMismatchError("BETTER_AUTH_SECRET was changed on another instance: restart this one");
    return decrypt(key, box);
  }

  /** A key before the text is a MAC with SHA-3. `createHmac` would cost every write several times as much. */
  mac(text: string, version: number = this.version): string {
    return `${version}.${hash("sha3-256", this.#macKeys[version] + text, "base64url")}`;
  }

  /** Under any of its keys. */
  madeMac(text: string, mac: string): boolean {
    const version = parseInt(mac);
    if (!this.#macKeys[version]) return false;
    const [expected, given] = [Buffer.from(this.mac(text, version)), Buffer.from(mac)];
    return expected.length === given.length && timingSafeEqual(expected, given);
  }

  /** Secrets for another purpose, one a data key, newest first. */
  derive(purpose: string): { version: number; value: string }[] {
    return this.#dataKeys
      .map((key, version) => ({ version, value: deriveKey(key, purpose).toString("base64url") }))
      .reverse();
  }
}

/** Opens the store's keyring, making it on a new store, and moving it from `previousSecret` to `secret` if need be. */
export function loadKeyring(store: Store, secret: string, previousSecret?: string): Promise<Keyring> {
  return store.transact(async (tx) => {
    const wrapped = (await tx.get(meta, "keyring"))?.value as string | undefined;
    const current = wrapped && unwrapDataKeys(wrapped, secret);
    if (current) return new Keyring(current);

    const earlier = wrapped ? previousSecret && unwrapDataKeys(wrapped, previousSecret) : [];
    if (!earlier) {
      throw new StoreMismatchError(
        "BETTER_AUTH_SECRET is not the one that this store is encrypted under. " +
          "To change it, give the old one as BETTER_AUTH_SECRET_PREVIOUS",
      );
    }
    const dataKeys = [...earlier, randomBytes(32).toString("base64url")];
    await tx.put(meta, { name: "keyring", value: encrypt(deriveKey(secret, "wrap"), JSON.stringify(dataKeys)) });
    return new Keyring(dataKeys);
  });
}

/** Writes nothing. Null when none of the secrets opens it. */
export async function readKeyring(reader: Reader, secrets: readonly string[]): Promise<Keyring | null> {
  const wrapped = String((await reader.get(meta, "keyring"))?.value);
  const dataKeys = secrets.map((secret) => unwrapDataKeys(wrapped, secret)).find(Boolean);
  return dataKeys ? new Keyring(dataKeys) : null;
}

/** Null when the secret is not the one that wrapped them. */
export function unwrapDataKeys(wrapped: string, secret: string): string[] | null {
  try {
    return JSON.parse(decrypt(deriveKey(secret, "wrap"), wrapped));
  } catch {
    return null;
  }
}

function deriveKey(secret: string, purpose: string): Buffer {
  return Buffer.from(hkdfSync("sha256", secret, "nno-iam", purpose, 32));
}

function encrypt(key: Buffer, text: string): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv("aes-256-gcm", key, nonce);
  return Buffer.concat([nonce, cipher.update(text, "utf8"), cipher.final(), cipher.getAuthTag()]).toString("base64url");
}

function decrypt(key: Buffer, box: string): string {
  const bytes = Buffer.from(box, "base64url");
  const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
  decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
  return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
}
