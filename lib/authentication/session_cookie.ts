import { Buffer } from "node:buffer";
import { createHmac, timingSafeEqual } from "node:crypto";
import { isIP } from "node:net";
import { hashToken, type Keyring } from "../../kv/keyring.ts";
import type { Settings } from "../settings/settings.ts";
import { BoundedMap } from "../support/bounded_map.ts";
import { MINUTE, SECOND } from "../support/time.ts";
import { SESSION_LIFETIME } from "../users/resources/sessions.ts";

/** Better Auth signs and encrypts with these, so that a new `BETTER_AUTH_SECRET` loses nothing. Newest first. */
export function betterAuthSecrets(keyring: Keyring): { version: number; value: string }[] {
  return keyring.derive("better-auth");
}

/**
 * Whether the session has been extended. That may have happened out of the browser's sight, at a gateway's validation
 * or in an answer that a proxy kept to itself, so from then on the browser's own requests renew the cookie.
 */
export function outlivesFirstCookie({ createdAt, expiresAt }: { createdAt: string; expiresAt: string }): boolean {
  return Date.parse(expiresAt) - Date.parse(createdAt) > SESSION_LIFETIME + MINUTE;
}

/** Reads and writes Better Auth's session cookie, `token.signature`, without going through its handler. */
export class SessionCookies {
  readonly name: string;
  #secrets: string[];
  #attributes: string;
  #scope: string;
  /** Those that an earlier `COOKIE_DOMAIN` may have given the cookie. */
  #otherScopes: string[];
  /** The hashes of values whose signature held. A hash costs a fraction of an HMAC. */
  #verified = new BoundedMap<string, true>(50_000);

  constructor({ PUBLIC_URL, COOKIE_DOMAIN }: Settings, keyring: Keyring) {
    const secure = PUBLIC_URL.startsWith("https:");
    this.name = `${secure ? "__Secure-" : ""}better-auth.session_token`;
    this.#secrets = betterAuthSecrets(keyring).map(({ value }) => value);
    this.#attributes = `Path=/; HttpOnly; SameSite=Lax${secure ? "; Secure" : ""}`;
    this.#scope = scopeOf(COOKIE_DOMAIN);
    this.#otherScopes = [undefined, ...domainsOf(new URL(PUBLIC_URL).hostname)].map(scopeOf)
      .filter((scope) => scope !== this.#scope);
  }

  /** A browser keeps a cookie for each scope and sends the newest last. Another service may use the same name. */
  valueIn(cookieHeader: string | null): string | undefined {
    const values = this.#valuesIn(cookieHeader);
    return values.length > 1 ? values.findLast((value) => this.verify(value)) : values[0];
  }

  /** The token in a cookie's value, URL-encoded or not, if we signed it. */
  verify(value: string): string | null {
    const [, token, encoded] = /^([A-Za-z0-9]{32})\.([A-Za-z0-9+/=%]{44,132})$/.exec(value) ?? [];
    if (!token) return null;
    const hash = hashToken(value);
    if (this.#verified.get(hash)) return token;
    const given = Buffer.from(encoded.replace(/%(2B|2F|3D)/gi, decodeURIComponent));
    const signed = this.#secrets.some((secret) => {
      const expected = Buffer.from(signature(secret, token));
      return given.length === expected.length && timingSafeEqual(given, expected);
    });
    if (signed) this.#verified.set(hash, true);
    return signed ? token : null;
  }

  /** A `Cookie` header whose session is `token`, or that has none. Of other cookies that share a name, the newest stays. */
  replaceIn(cookieHeader: string | null, token: string | null): string {
    const newest = new Map(pairsOf(cookieHeader).map((pair) => [pair.split("=", 1)[0], pair]));
    const others = [...newest.values()].filter((pair) => !this.#isSession(pair));
    return (token ? [...others, this.#pair(token)] : others).join("; ");
  }

  setCookieHeader(token: string): string {
    return `${this.#pair(token)}; Max-Age=${SESSION_LIFETIME / SECOND}; ${this.#attributes}${this.#scope}`;
  }

  /** Adds to Better Auth's answer the renewal of `renewedToken`'s cookie, and the removal of cookies left over. */
  completeAnswer(answer: Headers, cookieHeader: string | null, renewedToken: string | null): void {
    const lines = answer.getSetCookie();
    const set = lines.findLast((line) => this.#isSession(line));
    if (!set) {
      if (renewedToken) answer.append("Set-Cookie", this.setCookieHeader(renewedToken));
      return;
    }
    // The removals go first, since some browsers take a host and the domain of the same name for one scope.
    answer.delete("Set-Cookie");
    const removals = this.#removals(this.#valuesIn(cookieHeader), set.startsWith(`${this.name}=;`));
    for (const line of [...removals, ...lines]) answer.append("Set-Cookie", line);
  }

  /** A request does not tell a cookie's scope. So where one is another service's, no domain is cleared. */
  #removals(held: string[], signsOut: boolean): string[] {
    const ours = held.filter((value) => this.verify(value)).length;
    if (ours < (signsOut ? 1 : 2)) return [];
    return this.#otherScopes.filter((scope) => !scope || ours === held.length)
      .map((scope) => `${this.name}=; Max-Age=0; ${this.#attributes}${scope}`);
  }

  #valuesIn(cookieHeader: string | null): string[] {
    return pairsOf(cookieHeader).filter((pair) => this.#isSession(pair)).map((pair) =>
      pair.slice(this.name.length + 1)
    );
  }

  #pair(token: string): string {
    return `${this.name}=${encodeURIComponent(`${token}.${signature(this.#secrets[0], token)}`)}`;
  }

  #isSession(pair: string): boolean {
    return pair.startsWith(this.name) && pair[this.name.length] === "=";
  }
}

function scopeOf(domain: string | undefined): string {
  return domain ? `; Domain=${domain.toLowerCase().replace(/^\./, "")}` : "";
}

/** The host and the domains above it, short of the top level. */
function domainsOf(host: string): string[] {
  const labels = isIP(host) ? [] : host.split(".");
  return labels.slice(0, -1).map((_, i) => labels.slice(i).join("."));
}

function pairsOf(cookieHeader: string | null): string[] {
  return cookieHeader ? cookieHeader.split(";").map((pair) => pair.trim().replace(/\s*=\s*/, "=")) : [];
}

function signature(secret: string, token: string): string {
  return createHmac("sha256", secret).update(token).digest("base64");
}
