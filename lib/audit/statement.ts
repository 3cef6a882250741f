/** The text that a seal signs, and what can be checked of it with no secret. */
import { Buffer } from "node:buffer";
import { createPublicKey, hash, verify } from "node:crypto";
import { type Seal, sealId } from "./resources/seals.ts";

export interface Statement {
  /** From 1, without gaps. */
  number: number;
  time: string;
  /** The number of the oldest seal that retention keeps. */
  oldest: number;
  /** How many it lists. */
  events: number;
  /** The digest of its entries. */
  list: string;
  /** The digest of the previous seal's text. */
  previous: string;
  /** The Ed25519 public key that signs it. */
  key: string;
}

const BYTES_32 = String.raw`([\w-]{43})`;
const STATEMENT = String.raw`nno-iam-seal/1 number=(\d{1,12}) time=([\dT:.-]+Z) oldest=(\d{1,12}) events=(\d{1,4}) ` +
  `list=${BYTES_32} previous=${BYTES_32} key=${BYTES_32}`;
const WHOLE = new RegExp(`^${STATEMENT}$`);
const ANYWHERE = new RegExp(STATEMENT, "g");

export function digestOfText(text: string): string {
  return hash("sha256", text, "base64url");
}

/** What the first seal has as `previous`. */
export const NO_SEAL = digestOfText("");

export function textOf({ number, time, oldest, events, list, previous, key }: Statement): string {
  return `nno-iam-seal/1 number=${number} time=${time} oldest=${oldest} events=${events} ` +
    `list=${list} previous=${previous} key=${key}`;
}

/** Null for a seal that is malformed, or stored under another's number. */
export function statementOf({ id, text }: Pick<Seal, "id" | "text">): Statement | null {
  const [, number, time, oldest, events, list, previous, key] = WHOLE.exec(text) ?? [];
  if (!number || sealId(+number) !== id) return null;
  return { number: +number, time, oldest: +oldest, events: +events, list, previous, key };
}

/** The seals that are quoted in a line of any kind. Some writers of JSON escape `/` and `=`. */
export function quotedSeals(line: string): { number: number; digest: string }[] {
  const plain = line.replace(/\\{1,8}\//g, "/").replace(/\\{1,8}u003d/gi, "=");
  return [...plain.matchAll(ANYWHERE)].map(([text, number]) => ({ number: +number, digest: digestOfText(text) }));
}

export function isPublicKey(text: string): boolean {
  return new RegExp(`^${BYTES_32}$`).test(text);
}

export function isSignedBy(key: string, text: string, signature: string | null): boolean {
  try {
    const bytes = Buffer.from(signature!, "base64url");
    const publicKey = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x: key } });
    return bytes.toString("base64url") === signature && verify(null, Buffer.from(text), publicKey, bytes);
  } catch {
    return false;
  }
}
