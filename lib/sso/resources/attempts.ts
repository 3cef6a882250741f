import { defineResource } from "../../core/resource.ts";
import type { Assertion } from "../assertion.ts";
import type { RefusalReason } from "../refusals.ts";

/** A sign-in that has gone to a provider, and may come back once. */
export type Attempt = {
  stateHash: string;
  /** Of the cookie of the browser that began it. */
  browserHash: string;
  /** A connection's id, or a social provider's name. */
  provider: string;
  /** The owner who is testing a connection, or the user who is linking an account. Otherwise it is a sign-in. */
  startedBy?: string;
  /** Where to go afterwards. Each is checked when it is followed. */
  next?: string;
  nextForNewUser?: string;
  nextOnError?: string;
  /** What a SAML provider posted, while the browser is on its way to show its cookie. */
  posted?: { assertion: Assertion; issuer: string } | { reason: RefusalReason; detail?: string };
  expiresAt: string;
};

export const attempts = defineResource<Attempt>()({
  name: "sign_in_attempt",
  key: ["stateHash"],
  randomKey: true,
  belongsTo: [],
  suspension: "unaffected",
  audit: "none",
  secrets: { stateHash: "hashed", browserHash: "hashed" },
  expiry: "at-expiresAt",
  exportStage: "credentials",
  readByValidation: false,
  inUnusedStore: true,
});
