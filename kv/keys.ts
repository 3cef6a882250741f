import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { InvalidCursorError } from "./errors.ts";
import type { Key } from "./port.ts";

const PLAIN_PART = /^(?!#)[\x20-\x7e]{0,256}$/;
const STORED_PART = /^[\x20-\x7e]{0,256}$/;

/** Eight letters, if none is ASCII. */
const SORTABLE_LENGTH = 40;

export const BEFORE_ALL_PARTS = "";
export const AFTER_ALL_PARTS = "\x7f";

/**
 * Any string as a key part. Long or non-ASCII text is hashed: an oversized key throws even on a read, and Deno KV
 * folds lone surrogates into one character, which would let two strings name one key.
 */
export function keyPart(text: string): string {
  return PLAIN_PART.test(text) ? text : "#" + createHash("sha256").update(JSON.stringify(text)).digest("base64url");
}

/** The start of a word as a key part that is not hashed, so that a range finds all words that begin alike. */
export function sortableStart(word: string): string {
  const escape = (character: string): string => "~" + character.codePointAt(0)!.toString(36).padStart(4, "0");
  return word.replace(/[^a-z0-9]/gu, escape).slice(0, SORTABLE_LENGTH);
}

export function makeKey(space: string, parts: readonly string[]): Key {
  return [space, ...parts.map(keyPart)];
}

/** A string that names a key, and sorts as the key does. */
export function keyId(key: Key): string {
  return key.join("\0");
}

/** Every part is terminated, so that no cursor is empty. */
export function encodeCursor(parts: readonly string[]): string {
  return Buffer.from(parts.join("\n") + "\n").toString("base64url");
}

export function decodeCursor(cursor: string, partCount: number): string[] {
  const parts = Buffer.from(cursor, "base64url").toString().split("\n").slice(0, -1);
  if (parts.length !== partCount || !parts.every((part) => STORED_PART.test(part)) || encodeCursor(parts) !== cursor) {
    throw new InvalidCursorError("not one that this list gave out");
  }
  return parts;
}
