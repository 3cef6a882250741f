/** The user's side of the device flow. Looking at a code counts as a guess too (RFC 8628 section 5.1). */
import type { Call } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { ApiError, fieldError } from "../core/errors.ts";
import type { UserCaller } from "../organizations/user_caller.ts";
import { bucket, refund } from "../rate_limits/counters.ts";
import {
  clientBucket,
  CODE_GUESSES_PER_CLIENT,
  CODE_GUESSES_PER_USER,
  countInChange,
} from "../rate_limits/policies.ts";
import { hasPassed } from "../support/time.ts";
import { CLIENT_ID } from "./protocol.ts";
import { type DeviceCode, deviceCodes } from "./resources/device_codes.ts";
import { formatUserCode, hashUserCode } from "./user_codes.ts";

/** What a user should see before approving (RFC 8628 section 5.4). */
export type DeviceRequest = Pick<DeviceCode, "ipAddress" | "userAgent" | "createdAt" | "validUntil"> & {
  userCode: string;
  clientId: string;
};

export function describeDeviceRequest(call: Call<UserCaller>, userCode: string): Promise<DeviceRequest> {
  return withPendingCode(call, userCode, (_change, { ipAddress, userAgent, createdAt, validUntil }) => (
    { userCode: formatUserCode(userCode), clientId: CLIENT_ID, ipAddress, userAgent, createdAt, validUntil }
  ));
}

/** An approved login starts in the approver's active organization, and counts as made the way that their session was. */
export function decideDeviceRequest(
  call: Call<UserCaller>,
  userCode: string,
  status: "approved" | "denied",
): Promise<void> {
  const { user, member, credential } = call.caller;
  const signIn = credential.signIn ?? undefined;
  const orgId = member?.organizationId ?? null;
  return withPendingCode(call, userCode, async ({ tx, events }, code) => {
    const approval = status === "approved" ? { userId: user.id, epoch: user.sessionEpoch, orgId, signIn } : null;
    await tx.put(deviceCodes, { ...code, status, approval });
    const details = { deviceAddress: code.ipAddress, deviceUserAgent: code.userAgent };
    events.push({ category: "authentication", type: `device-code.${status}`, userId: user.id, orgId, details });
  });
}

/**
 * The guess is counted, and taken back if right, in the commit that acts on it. Guesses made at once therefore take
 * turns at the counter: no more than the limit are answered, and right ones never add up to it.
 */
async function withPendingCode<T>(
  call: Call<UserCaller>,
  userCode: string,
  work: (change: Change, code: DeviceCode) => T | Promise<T>,
): Promise<T> {
  const userId = call.caller.user.id;
  const buckets = [bucket(CODE_GUESSES_PER_USER, userId), clientBucket(call, CODE_GUESSES_PER_CLIENT)];
  const outcome = await commitChange(call, async (change) => {
    const { tx, now, events } = change;
    await countInChange(change, buckets);
    const code = await tx.getBy(deviceCodes.indexes.by_user_code, hashUserCode(userCode));
    if (!code || hasPassed(code.validUntil, now)) {
      events.push({ category: "authentication", type: "device-code.failed", outcome: "failure", userId });
      return fieldError("NOT_FOUND", "user_code", "unknown or expired");
    }
    await refund(tx, buckets);
    if (code.status !== "pending") return fieldError("CONFLICT", "user_code", `already ${code.status}`);
    return await work(change, code);
  });
  if (outcome instanceof ApiError) throw outcome;
  return outcome;
}
