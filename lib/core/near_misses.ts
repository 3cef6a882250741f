/**
 * Unknown fields are ignored. That is dangerous for an optional field whose absence means more: every scope, no
 * deadline, or whichever organization is active. So a name that plainly means such a field is honoured or refused.
 */
import { fieldError } from "./errors.ts";

type Fields = Record<string, unknown>;

/** Names are compared without case and punctuation, so `org_id` needs no entry. */
interface NearMisses {
  /** Read as the field, as its own name is. Without this list, even its own name must be spelt exactly. */
  honoured?: string[];
  /** Their value may have another form or sense. */
  refused?: string[];
}

const ORGANIZATION: NearMisses = {
  honoured: ["orgId", "organizationId", "organisationId"],
  refused: ["org", "organization", "organisation", "orgSlug", "organizationSlug", "tenantId"],
};
const DEADLINE: NearMisses = {
  honoured: [],
  refused: ["expiresAt", "expiresIn", "expireAt", "expireIn", "expires", "expiry", "expiration", "validUntil", "ttl"],
};

const NEAR_MISSES: Record<string, NearMisses> = {
  "orgId": ORGANIZATION,
  "organizationId": ORGANIZATION,
  "userId": { honoured: [], refused: ["user", "userIds", "memberId", "email", "userEmail"] },
  "platformId": { honoured: [], refused: ["platform"] },
  "email": { honoured: ["emailAddress"], refused: ["mail"] },
  "expiresAt": DEADLINE,
  "expiresIn": DEADLINE,
  "role": { refused: ["roles"] },
  "disabled": { honoured: ["isDisabled"], refused: ["disable", "enabled", "active", "banned", "suspended"] },
  "enabled": { honoured: ["isEnabled"], refused: ["enable", "disable", "disabled", "active", "revoked"] },
  "rememberMe": { honoured: ["remember"], refused: ["dontRememberMe"] },
  "revokeOtherSessions": { honoured: [], refused: ["revokeSessions", "revokeOtherSession"] },
  "disableSession": { honoured: [] },
  "metadata.scopes": { refused: ["scopes", "scope", "metadata.scope", "metadata.permissions"] },
  "metadata.orgId": { refused: ["orgId", "organizationId", "metadata.organizationId"] },
};

const folded = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, "");

/**
 * For a route that reads the fields in `known`. The function gives the input with the honoured near misses copied to
 * their fields. One beside its field is ignored like any unknown name; one in `unread`, a POST's query, is refused.
 */
export function nearMissReader(known: readonly string[]): (input: Fields, unread?: Fields) => Fields {
  const meanings = new Map<string, { field: string; isHonoured: boolean }>();
  for (const field of known.filter((name) => name in NEAR_MISSES)) {
    const { honoured, refused = [] } = NEAR_MISSES[field];
    for (const name of [field, ...honoured ?? [], ...refused].map(folded)) {
      const isHonoured = !!honoured && [field, ...honoured].map(folded).includes(name);
      if (!meanings.has(name)) meanings.set(name, { field, isHonoured });
    }
  }
  if (meanings.size === 0) return (input) => input;

  return (input, unread = {}) => {
    const given = withMetadataSpreadOut(input);
    const meaningOf = (name: string, value: unknown): ReturnType<typeof meanings.get> => {
      const meaning = meanings.get(folded(name));
      return (value ?? null) !== null && meaning && (given[meaning.field] ?? null) === null ? meaning : undefined;
    };
    for (const [name, value] of Object.entries(unread)) {
      const field = meaningOf(name, value)?.field;
      if (field) throw fieldError("VALIDATION_ERROR", name, `the query is not read here; send ${field} in the body`);
    }
    for (const [name, value] of Object.entries(given)) {
      const meaning = known.includes(name) ? undefined : meaningOf(name, value);
      if (!meaning) continue;
      if (!meaning.isHonoured) throw fieldError("VALIDATION_ERROR", name, `not read here; send ${meaning.field}`);
      input = { ...input, [meaning.field]: value };
    }
    return input;
  };
}

function withMetadataSpreadOut(input: Fields): Fields {
  const { metadata } = input;
  if (typeof metadata !== "object" || !metadata) return input;
  return { ...input, ...Object.fromEntries(Object.entries(metadata).map(([name, v]) => [`metadata.${name}`, v])) };
}
