import { randomInt } from "node:crypto";
import { hashToken } from "../../kv/keyring.ts";

/** RFC 8628 section 6.1: no vowels, so no words, and no digits. L is left out too, as it reads like I or 1. */
const ALPHABET = "BCDFGHJKMNPQRSTVWXZ";
const LENGTH = 8;

export function newUserCode(): string {
  return formatUserCode(Array.from({ length: LENGTH }, () => ALPHABET[randomInt(ALPHABET.length)]).join(""));
}

/** `XXXX-XXXX`, however it was typed. */
export function formatUserCode(typed: string): string {
  const letters = typed.normalize("NFKC").toUpperCase().replace(/[^A-Z0-9]/g, "");
  return `${letters.slice(0, LENGTH / 2)}-${letters.slice(LENGTH / 2)}`;
}

export function hashUserCode(typed: string): string {
  return hashToken(formatUserCode(typed));
}
