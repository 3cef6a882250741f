import { calculateJwkThumbprint, errors, exportJWK, generateKeyPair, importJWK } from "jose";
import { MAX_ENTRIES_PER_LIST } from "../../kv/port.ts";
import type { Reader } from "../../kv/reader.ts";
import { type Call, requireOperator } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { type Instance, perInstance } from "../core/instance.ts";
import { hasPassed, isoTime } from "../support/time.ts";
import { isCurrent, retired, type SigningKey, signingKeys } from "./resources/signing_keys.ts";

export const SERVICE_TOKEN_ALGORITHM = "ES256";
export const ID_TOKEN_ALGORITHM = "RS256";

const KEY_TYPES = { [SERVICE_TOKEN_ALGORITHM]: "EC", [ID_TOKEN_ALGORITHM]: "RSA" } as const;

type Algorithm = keyof typeof KEY_TYPES;
type ImportedKey = Awaited<ReturnType<typeof importJWK>>;

export type SigningKeyView = Pick<SigningKey, "kid" | "state" | "publicJwk" | "createdAt" | "expiresAt"> & {
  alg: Algorithm;
};

/** An RSA key is slow to make, so requests that all find none share one. */
const keysInTheMaking = perInstance(() => new Map<Algorithm, Promise<SigningKey>>());

/** The first use makes the key. Only one can be current, so instances that start together agree. */
export async function currentSigningKey(instance: Instance, algorithm: Algorithm): Promise<SigningKey> {
  const findIn = async (reader: Reader): Promise<SigningKey | undefined> =>
    (await storedKeys(reader)).find(isCurrent(KEY_TYPES[algorithm]));
  const stored = await findIn(instance.store);
  if (stored) return stored;

  const making = keysInTheMaking(instance);
  if (!making.has(algorithm)) {
    making.set(
      algorithm,
      newKey(instance, algorithm).finally(() => making.delete(algorithm)),
    );
  }
  const made = await making.get(algorithm)!;
  return await instance.store.transact(async (tx) => await findIn(tx) ?? await tx.insert(signingKeys, made));
}

/** Rotates the key of service tokens, whose id it gives, and that of ID tokens if there is one. */
export async function rotateSigningKey(call: Call): Promise<string> {
  const { instance, caller } = call;
  requireOperator(caller);
  const next = [await newKey(instance, SERVICE_TOKEN_ALGORITHM)];
  if ((await storedKeys(instance.store)).some(isCurrent("RSA"))) next.push(await newKey(instance, ID_TOKEN_ALGORITHM));
  await commitChange(call, async ({ tx, now }) => {
    const stored = await storedKeys(tx);
    for (const key of next) {
      const current = stored.find(isCurrent(key.publicJwk.kty));
      if (current) await tx.put(signingKeys, { ...current, ...retired(now) });
      await tx.insert(signingKeys, key);
    }
  });
  return next[0].kid;
}

/** The keys that verify tokens now: those of service tokens first, and of each kind the newest first. */
export async function publishedKeys(instance: Instance): Promise<SigningKeyView[]> {
  const stored = await storedKeys(instance.store);
  if (!stored.some(isCurrent("EC"))) stored.push(await currentSigningKey(instance, SERVICE_TOKEN_ALGORITHM));
  return stored
    .filter(({ expiresAt }) => !hasPassed(expiresAt, instance.now()))
    .map(({ privateJwk: _, ...key }): SigningKeyView => ({ ...key, alg: algorithmOf(key) }))
    .sort((a, b) => a.alg.localeCompare(b.alg) || b.createdAt.localeCompare(a.createdAt));
}

export function privateKeyOf({ keyring }: Instance, key: SigningKey): Promise<ImportedKey> {
  return importJWK(JSON.parse(keyring.open(key.privateJwk!)), algorithmOf(key));
}

/** For jose, which calls it with a token's header. `onFound` gets the stored key. */
export function publicKeyFinder(
  { store, now }: Instance,
  algorithm: Algorithm,
  onFound?: (key: SigningKey) => void,
): (header: { kid?: string }) => Promise<ImportedKey> {
  return async ({ kid }) => {
    const key = typeof kid === "string" && await store.get(signingKeys, kid);
    if (!key || hasPassed(key.expiresAt, now())) throw new errors.JWKSNoMatchingKey();
    onFound?.(key);
    return await importJWK(key.publicJwk, algorithm);
  };
}

/** They are few, and one read gives them all. */
function storedKeys(reader: Reader): Promise<SigningKey[]> {
  return Array.fromAsync(reader.walk(signingKeys.primary, { batchSize: MAX_ENTRIES_PER_LIST }));
}

function algorithmOf({ publicJwk }: Pick<SigningKey, "publicJwk">): Algorithm {
  return publicJwk.kty === "RSA" ? ID_TOKEN_ALGORITHM : SERVICE_TOKEN_ALGORITHM;
}

async function newKey({ keyring, now }: Instance, algorithm: Algorithm): Promise<SigningKey> {
  const { privateKey } = await generateKeyPair(algorithm, { extractable: true });
  const privateJwk = await exportJWK(privateKey);
  const { kty, crv, x, y, n, e } = privateJwk;
  const publicJwk = (kty === "RSA" ? { kty, n, e } : { kty, crv, x, y }) as SigningKey["publicJwk"];
  return {
    kid: await calculateJwkThumbprint(publicJwk),
    state: "current",
    publicJwk,
    privateJwk: keyring.seal(JSON.stringify(privateJwk)),
    createdAt: isoTime(now()),
    expiresAt: null,
  };
}
