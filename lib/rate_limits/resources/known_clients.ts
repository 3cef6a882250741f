import { defineResource } from "../../core/resource.ts";
import { DAY } from "../../support/time.ts";

export const KNOWN_FOR = 90 * DAY;

/** A client address from which an account has signed in. */
export type KnownClient = {
  /** A hash of the account and the address. */
  id: string;
  /** Unix milliseconds. */
  knownUntil: number;
};

export const knownClients = defineResource<KnownClient>()({
  name: "known_client",
  key: ["id"],
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: "none",
  expiry: { discardAfterMs: KNOWN_FOR },
  exportStage: "work",
  readByValidation: false,
});
