import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { type Claim, defineResource } from "../../core/resource.ts";
import { HOUR, isoTime } from "../../support/time.ts";

export type SigningKey = {
  kid: string;
  state: "current" | "retired";
  /** An EC key signs service tokens, and an RSA key ID tokens, so that neither can pass for the other. */
  publicJwk: { kty: "EC"; crv: string; x: string; y: string } | { kty: "RSA"; n: string; e: string };
  /** Dropped when the key is retired. */
  privateJwk: string | null;
  createdAt: string;
  /** When a retired key stops being published. */
  expiresAt: string | null;
};

/** How long a retired key stays published: well past the life of its last token. */
const OVERLAP = HOUR;

const BEING_CURRENT: Claim<SigningKey> = {
  taken: ["state", "another key is current"],
  lost: () => retired(Date.now()),
};

export const signingKeys = defineResource<SigningKey>()({
  name: "signing_key",
  key: ["kid"],
  randomKey: true,
  indexes: {
    by_current_state: { fields: ["state"], unique: true, when: isCurrent("EC") },
    by_current_rsa_state: { fields: ["state"], unique: true, when: isCurrent("RSA") },
  },
  belongsTo: [],
  suspension: "unaffected",
  audit: signingKeyEvents,
  secrets: { privateJwk: "sealed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: true,
  claims: { by_current_state: BEING_CURRENT, by_current_rsa_state: BEING_CURRENT },
  inUnusedStore: true,
});

export function isCurrent(type: SigningKey["publicJwk"]["kty"]): (key: SigningKey) => boolean {
  return ({ state, publicJwk }) => state === "current" && publicJwk.kty === type;
}

export function retired(now: number): Pick<SigningKey, "state" | "privateJwk" | "expiresAt"> {
  return { state: "retired", privateJwk: null, expiresAt: isoTime(now + OVERLAP) };
}

function* signingKeyEvents(before: SigningKey | null, after: SigningKey | null): Iterable<EventDraft> {
  if (after && !before) yield authorizationEvent("signing-key.rotated", { details: { kid: after.kid } });
}
