import { calculateJwkThumbprint, exportJWK, generateKeyPair } from "jose";
import { MAX_ENTRIES_PER_LIST } from "../../kv/port.ts";
import type { Reader } from "../../kv/reader.ts";
import { type Call, requireOperator } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import type { Instance } from "../core/instance.ts";
import { hasPassed, isoTime } from "../support/time.ts";
import { retired, type SigningKey, signingKeys } from "./resources/signing_keys.ts";

export const SIGNING_ALGORITHM = "ES256";

export type SigningKeyView = Pick<SigningKey, "kid" | "state" | "publicJwk" | "createdAt" | "expiresAt">;

/** The first use makes the key. Only one can be current, so instances that start together agree. */
export function currentSigningKey(instance: Instance): Promise<SigningKey> {
  return instance.store.transact(async (tx) =>
    (await storedKeys(tx)).find(isCurrent) ?? await tx.insert(signingKeys, await newKey(instance))
  );
}

export async function rotateSigningKey(call: Call): Promise<string> {
  requireOperator(call.caller);
  const next = await newKey(call.instance);
  await commitChange(call, async ({ tx, now }) => {
    const current = (await storedKeys(tx)).find(isCurrent);
    if (current) await tx.put(signingKeys, { ...current, ...retired(now) });
    await tx.insert(signingKeys, next);
  });
  return next.kid;
}

/** The keys that verify tokens now, newest first. */
export async function publishedKeys(instance: Instance): Promise<SigningKeyView[]> {
  const stored = await storedKeys(instance.store);
  return (stored.length > 0 ? stored : [await currentSigningKey(instance)])
    .filter(({ expiresAt }) => !hasPassed(expiresAt, instance.now()))
    .sort((a, b) => b.createdAt.localeCompare(a.createdAt))
    .map(({ kid, state, publicJwk, createdAt, expiresAt }) => ({ kid, state, publicJwk, createdAt, expiresAt }));
}

/** They are few, and one read gives them all. */
function storedKeys(reader: Reader): Promise<SigningKey[]> {
  return Array.fromAsync(reader.walk(signingKeys.primary, { batchSize: MAX_ENTRIES_PER_LIST }));
}

function isCurrent({ state }: SigningKey): boolean {
  return state === "current";
}

async function newKey({ keyring, now }: Instance): Promise<SigningKey> {
  const { privateKey } = await generateKeyPair(SIGNING_ALGORITHM, { extractable: true });
  const privateJwk = await exportJWK(privateKey);
  const publicJwk = { kty: privateJwk.kty!, crv: privateJwk.crv!, x: privateJwk.x!, y: privateJwk.y! };
  return {
    kid: await calculateJwkThumbprint(publicJwk),
    state: "current",
    publicJwk,
    privateJwk: keyring.seal(JSON.stringify(privateJwk)),
    createdAt: isoTime(now()),
    expiresAt: null,
  };
}
