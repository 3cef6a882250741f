import { authorizationEvent, type EventDraft } from "../../core/events.ts";
import { defineResource } from "../../core/resource.ts";
import { HOUR, isoTime } from "../../support/time.ts";

export type SigningKey = {
  kid: string;
  state: "current" | "retired";
  publicJwk: { kty: string; crv: string; x: string; y: string };
  /** Dropped when the key is retired. */
  privateJwk: string | null;
  createdAt: string;
  /** When a retired key stops being published. */
  expiresAt: string | null;
};

/** How long a retired key stays published: well past the life of its last token. */
const OVERLAP = HOUR;

export const signingKeys = defineResource<SigningKey>()({
  name: "signing_key",
  key: ["kid"],
  randomKey: true,
  indexes: { by_current_state: { fields: ["state"], unique: true, when: ({ state }) => state === "current" } },
  belongsTo: [],
  suspension: "unaffected",
  audit: signingKeyEvents,
  secrets: { privateJwk: "sealed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: true,
  claims: { by_current_state: { taken: ["state", "another key is current"], lost: () => retired(Date.now()) } },
  inUnusedStore: true,
});

export function retired(now: number): Pick<SigningKey, "state" | "privateJwk" | "expiresAt"> {
  return { state: "retired", privateJwk: null, expiresAt: isoTime(now + OVERLAP) };
}

function* signingKeyEvents(before: SigningKey | null, after: SigningKey | null): Iterable<EventDraft> {
  if (after && !before) yield authorizationEvent("signing-key.rotated", { details: { kid: after.kid } });
}
