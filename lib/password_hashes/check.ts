/** Checks a password against a hash, ours or another system's, without holding up the event loop. */
import { Buffer } from "node:buffer";
import { createCipheriv, pbkdf2, scrypt, type ScryptOptions, timingSafeEqual } from "node:crypto";
import { promisify } from "node:util";
import { verifyPassword } from "better-auth/crypto";
import { type ForeignHash, parseForeignHash } from "./foreign_hash.ts";
import { inHashWorker } from "./hash_workers.ts";

/** bcrypt reads no further, even inside a character. */
const BCRYPT_BYTES = 72;

/** Better Auth's scrypt. */
export function isOwnHash(hash: string): boolean {
  return /^[0-9a-f]{32}:[0-9a-f]{128}$/.test(hash);
}

export async function passwordMatches(hash: string, password: string): Promise<boolean> {
  const foreign = parseForeignHash(hash);
  if (!foreign) return await verifyPassword({ hash, password });
  // Other systems hash the text as it was typed. Only Better Auth normalizes it.
  const typed = new TextEncoder().encode(password);
  if (typed.length === 0) return false;
  if (foreign.kind === "bcrypt") {
    return await inHashWorker("bcryptVerify", { hash: foreign.text, password: typed.slice(0, BCRYPT_BYTES) });
  }
  return timingSafeEqual(await deriveKey(foreign, typed), foreign.key);
}

async function deriveKey(hash: Exclude<ForeignHash, { kind: "bcrypt" }>, password: Uint8Array): Promise<Uint8Array> {
  const { salt, key } = hash;
  switch (hash.kind) {
    case "argon2":
      return await inHashWorker(hash.variant, {
        password,
        salt: Uint8Array.from(salt),
        memorySize: hash.memoryKib,
        iterations: hash.passes,
        parallelism: hash.lanes,
        hashLength: key.length,
        outputType: "binary",
      });
    case "pbkdf2":
      return await promisify(pbkdf2)(password, salt, hash.iterations, key.length, hash.digest);
    case "firebase": {
      const { N, r, p, signerKey } = hash;
      const derive = promisify<Uint8Array, Buffer, number, ScryptOptions, Buffer>(scrypt);
      const derived = await derive(password, salt, 32, { N, r, p, maxmem: 256 * r * (N + p + 2) });
      const cipher = createCipheriv("aes-256-ctr", derived, Buffer.alloc(16));
      return Buffer.concat([cipher.update(signerKey), cipher.final()]);
    }
  }
}
