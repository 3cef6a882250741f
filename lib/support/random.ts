import { generateRandomString } from "better-auth/crypto";

export function randomId(length: number = 32): string {
  return generateRandomString(length, "a-z", "A-Z", "0-9");
}

/** About 256 bits after the prefix. */
export function randomToken(prefix: string): string {
  return prefix + randomId(43);
}

export function randomPlatformId(): string {
  return generateRandomString(10, "a-z", "0-9");
}
