/** Reads the text of another system's password hash. */
import { Buffer } from "node:buffer";

export type ForeignHash =
  | { kind: "bcrypt"; text: string }
  | {
    kind: "argon2";
    variant: "argon2i" | "argon2d" | "argon2id";
    memoryKib: number;
    passes: number;
    lanes: number;
    salt: Buffer;
    key: Buffer;
  }
  | { kind: "pbkdf2"; digest: string; iterations: number; salt: Buffer; key: Buffer }
  | { kind: "firebase"; N: number; r: number; p: number; salt: Buffer; signerKey: Buffer; key: Buffer };

/** A hash of a known kind that is damaged, or too costly to check. The message never quotes it. */
export class BadHashError extends Error {
  override name = "BadHashError";
}

/** Anyone can make the service check a hash, so each may take a few seconds at most. */
const MOST = {
  bcryptCost: 15,
  memoryKib: 256 * 1024,
  argon2KibTimesPasses: 1024 * 1024,
  argon2Lanes: 64,
  pbkdf2Rounds: 6_000_000,
  scryptKibTimesLanes: 128 * 1024,
};

/** A shorter key would accept wrong passwords. */
const FEWEST_KEY_BYTES = 16;
const MOST_BYTES = 256;
const DIGEST_BYTES: Record<string, number> = { sha1: 20, sha224: 28, sha256: 32, sha384: 48, sha512: 64 };

const PARSERS: [RegExp, (fields: string[]) => ForeignHash][] = [
  [/^\$2[aby]\$/, parseBcrypt],
  [/^\$argon2(i|d|id)\$/, parseArgon2],
  [/^\$pbkdf2-sha(1|224|256|384|512)\$/, parsePbkdf2],
  [/^pbkdf2_sha(1|256|512)\$/, parseDjango],
  [/^\$fbscrypt\$/, parseFirebase],
];

/** Null for a kind that is not known. */
export function parseForeignHash(text: string): ForeignHash | null {
  return PARSERS.find(([start]) => start.test(text))?.[1](text.replace(/^\$/, "").split("$")) ?? null;
}

function parseBcrypt([version, cost, ...rest]: string[]): ForeignHash {
  const saltAndKey = rest.join("$");
  requireWhole(/^\d\d$/.test(cost) && Number(cost) >= 4 && /^[./A-Za-z0-9]{53}$/.test(saltAndKey));
  requireAtMost(Number(cost), MOST.bcryptCost, "bcrypt cost");
  return { kind: "bcrypt", text: `$${version}$${cost}$${saltAndKey}` };
}

function parseArgon2([variant, version, costs, salt, key]: string[]): ForeignHash {
  if (version !== "v=19") throw new BadHashError("only version 19 (1.3) of Argon2 can be checked");
  const { m, t, p } = parametersIn(costs);
  const [memoryKib, passes, lanes] = [m, t, p].map(count);
  requireAtMost(memoryKib, MOST.memoryKib, "Argon2 memory in KiB");
  requireAtMost(memoryKib * passes, MOST.argon2KibTimesPasses, "Argon2 memory in KiB times passes");
  requireAtMost(lanes, MOST.argon2Lanes, "Argon2 parallelism");
  requireWhole(memoryKib >= 8 * lanes);
  const secrets = { salt: bytes(salt, 8), key: bytes(key, FEWEST_KEY_BYTES) };
  return { kind: "argon2", variant: variant as "argon2id", memoryKib, passes, lanes, ...secrets };
}

/** Auth0 writes `i=N,l=N`, and may leave that out; passlib writes the bare number. */
function parsePbkdf2([name, ...rest]: string[]): ForeignHash {
  const [costs, salt, key] = rest.length === 2 ? ["", ...rest] : rest;
  const iterations = /^\d+$/.test(costs) ? costs : parametersIn(costs).i ?? "100000";
  return pbkdf2(name, iterations, bytes(salt, 1), key);
}

/** Django uses its salt as text. */
function parseDjango([name, iterations, salt = "", key]: string[]): ForeignHash {
  requireWhole(salt.length > 0 && salt.length <= MOST_BYTES);
  return pbkdf2(name, iterations, Buffer.from(salt), key);
}

function pbkdf2(name: string, iterationsText: string, salt: Buffer, keyText: string): ForeignHash {
  const [digest, iterations, key] = [name.slice(7), count(iterationsText), bytes(keyText, FEWEST_KEY_BYTES)];
  const blocks = Math.ceil(key.length / DIGEST_BYTES[digest]);
  requireAtMost(iterations * blocks, MOST.pbkdf2Rounds, "count of PBKDF2 rounds");
  return { kind: "pbkdf2", digest, iterations, salt, key };
}

/** In the form that Supabase gives Firebase's hashes, which holds the project's keys too. */
function parseFirebase([, costs, salt, keyText]: string[]): ForeignHash {
  const given = parametersIn(costs);
  const [N, r, p] = [2 ** count(given.n), count(given.r), count(given.p)];
  requireAtMost(N * r * p / 8, MOST.scryptKibTimesLanes, "scrypt memory in KiB");
  // RFC 7914 sets this bound.
  requireWhole(N < 2 ** (16 * r));
  const [signerKey, key] = [bytes(given.sk, FEWEST_KEY_BYTES), bytes(keyText, FEWEST_KEY_BYTES)];
  if (signerKey.length !== key.length) throw new BadHashError("it is not as long as the signer key, as it must be");
  return { kind: "firebase", N, r, p, salt: Buffer.concat([bytes(salt, 1), bytes(given.ss, 0)]), signerKey, key };
}

function parametersIn(text: string = ""): Record<string, string | undefined> {
  return Object.fromEntries(text.matchAll(/(\w+)=([^,]*)/g).map(([, name, value]) => [name, value]));
}

function count(text: string = ""): number {
  requireWhole(/^[1-9]\d*$/.test(text));
  return Number(text);
}

/** Base64 in any alphabet, with passlib's dot for a plus. */
function bytes(text: string | undefined, fewest: number): Buffer {
  requireWhole(text !== undefined && /^[\w+/.-]*=*$/.test(text));
  const decoded = Buffer.from(text!.replaceAll(".", "+"), "base64");
  requireWhole(decoded.length >= fewest && decoded.length <= MOST_BYTES);
  return decoded;
}

function requireWhole(whole: boolean): void {
  if (!whole) throw new BadHashError("it is damaged or cut short");
}

function requireAtMost(amount: number, most: number, what: string): void {
  if (amount > most) throw new BadHashError(`its ${what} is ${amount}, and the limit is ${most}`);
}
