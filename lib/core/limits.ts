import { Buffer } from "node:buffer";
import { ApiError } from "./errors.ts";

const KIB = 1024;

/** The byte limits keep an organization with its roles, and a member with their grants, inside one stored value. */
export const LIMITS = {
  bodyBytes: 256 * KIB,
  bodyDepth: 32,
  rolesPerOrganization: 100,
  roleBytesPerOrganization: 48 * KIB,
  membersPerOrganization: 100_000,
  pendingInvitationsPerOrganization: 10_000,
  rolesPerMember: 20,
  grantsPerMember: 200,
  grantBytesPerMember: 48 * KIB,
  metadataBytes: 8 * KIB,
  permissionsPerCheck: 100,
  apiKeysPerUser: 1000,
  scopesPerApiKey: 100,
  targetsPerService: 100,
  redirectUrisPerApp: 20,
} as const;

export function jsonBytes(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

/** `what` completes "The limit is N …". */
export function enforceLimit(amount: number, limit: number, what: string): void {
  if (amount > limit) throw new ApiError("LIMIT_EXCEEDED", `The limit is ${limit.toLocaleString("en")} ${what}`);
}
