import { Buffer } from "node:buffer";
import { createHmac, timingSafeEqual } from "node:crypto";
import type { Keyring } from "../../kv/keyring.ts";
import type { Settings } from "../settings/settings.ts";
import { SECOND } from "../support/time.ts";
import { SESSION_LIFETIME } from "../users/resources/sessions.ts";

/** Better Auth signs and encrypts with these, so that a new `BETTER_AUTH_SECRET` loses nothing. Newest first. */
export function betterAuthSecrets(keyring: Keyring): { version: number; value: string }[] {
  return keyring.derive("better-auth");
}

/** Reads and writes Better Auth's session cookie, `token.signature`, without going through its handler. */
export class SessionCookies {
  readonly name: string;
  #secrets: string[];
  #attributes: string;

  constructor({ PUBLIC_URL, COOKIE_DOMAIN }: Settings, keyring: Keyring) {
    const secure = PUBLIC_URL.startsWith("https:");
    this.name = `${secure ? "__Secure-" : ""}better-auth.session_token`;
    this.#secrets = betterAuthSecrets(keyring).map(({ value }) => value);
    this.#attributes = `Max-Age=${SESSION_LIFETIME / SECOND}; Path=/; HttpOnly; SameSite=Lax` +
      (secure ? "; Secure" : "") + (COOKIE_DOMAIN ? `; Domain=${COOKIE_DOMAIN}` : "");
  }

  valueIn(cookieHeader: string | null): string | undefined {
    return pairsOf(cookieHeader).find((pair) => this.#isSession(pair))?.slice(this.name.length + 1);
  }

  /** The token in a cookie's value, URL-encoded or not, if we signed it. */
  verify(value: string): string | null {
    const [, token, encoded] = /^([A-Za-z0-9]{32})\.([A-Za-z0-9+/=%]{44,132})$/.exec(value) ?? [];
    if (!token) return null;
    const given = Buffer.from(encoded.replace(/%(2B|2F|3D)/gi, decodeURIComponent));
    const signed = this.#secrets.some((secret) => {
      const expected = Buffer.from(signature(secret, token));
      return given.length === expected.length && timingSafeEqual(given, expected);
    });
    return signed ? token : null;
  }

  /** A `Cookie` header whose session is `token`, or that has none. */
  replaceIn(cookieHeader: string | null, token: string | null): string {
    const others = pairsOf(cookieHeader).filter((pair) => !this.#isSession(pair));
    return (token ? [...others, this.#pair(token)] : others).join("; ");
  }

  setCookieHeader(token: string): string {
    return `${this.#pair(token)}; ${this.#attributes}`;
  }

  #pair(token: string): string {
    return `${this.name}=${encodeURIComponent(`${token}.${signature(this.#secrets[0], token)}`)}`;
  }

  #isSession(pair: string): boolean {
    return pair.startsWith(this.name) && pair[this.name.length] === "=";
  }
}

function pairsOf(cookieHeader: string | null): string[] {
  return cookieHeader ? cookieHeader.split(";").map((pair) => pair.trim().replace(/\s*=\s*/, "=")) : [];
}

function signature(secret: string, token: string): string {
  return createHmac("sha256", secret).update(token).digest("base64");
}
