/** The user's side of the device flow. Looking at a code counts as a guess too (RFC 8628 section 5.1). */
import type { Reader } from "../../kv/reader.ts";
import type { DeviceCode } from "../../kv/records.ts";
import { deviceCodes } from "../../kv/schema.ts";
import type { Call, UserCaller } from "../access/caller.ts";
import { commitChange } from "../change.ts";
import { ApiError, fieldError } from "../errors.ts";
import { bucket } from "../rate_limits/counters.ts";
import { clientBucket, CODE_GUESSES_PER_CLIENT, CODE_GUESSES_PER_USER, countAttempt } from "../rate_limits/policies.ts";
import { hasPassed } from "../support/time.ts";
import { CLIENT_ID } from "./protocol.ts";
import { formatUserCode, hashUserCode } from "./user_codes.ts";

/** What a user should see before approving (RFC 8628 section 5.4). */
export type DeviceRequest = Pick<DeviceCode, "ipAddress" | "userAgent" | "createdAt" | "validUntil"> & {
  userCode: string;
  clientId: string;
};

export function describeDeviceRequest(call: Call<UserCaller>, userCode: string): Promise<DeviceRequest> {
  return asGuess(call, async () => {
    const { ipAddress, userAgent, createdAt, validUntil } = await pendingCode(
      call.service.store,
      userCode,
      call.service.now(),
    );
    return { userCode: formatUserCode(userCode), clientId: CLIENT_ID, ipAddress, userAgent, createdAt, validUntil };
  });
}

/** An approved login starts in the approver's active organization. */
export function decideDeviceRequest(
  call: Call<UserCaller>,
  userCode: string,
  status: "approved" | "denied",
): Promise<void> {
  const { user, member } = call.caller;
  const orgId = member?.organizationId ?? null;
  return asGuess(call, () =>
    commitChange(call, async ({ tx, now, events }) => {
      const code = await pendingCode(tx, userCode, now);
      const approval = status === "approved" ? { userId: user.id, epoch: user.sessionEpoch, orgId } : null;
      await tx.put(deviceCodes, { ...code, status, approval });
      const details = { deviceAddress: code.ipAddress, deviceUserAgent: code.userAgent };
      events.push({ category: "authentication", type: `device-code.${status}`, userId: user.id, orgId, details });
    }));
}

async function pendingCode(reader: Reader, userCode: string, now: number): Promise<DeviceCode> {
  const code = await reader.getBy(deviceCodes.indexes.by_user_code, hashUserCode(userCode));
  if (!code || hasPassed(code.validUntil, now)) throw fieldError("NOT_FOUND", "user_code", "unknown or expired");
  if (code.status !== "pending") throw fieldError("CONFLICT", "user_code", `already ${code.status}`);
  return code;
}

async function asGuess<T>(call: Call<UserCaller>, attempt: () => Promise<T>): Promise<T> {
  const refund = await countAttempt(call, [
    bucket(CODE_GUESSES_PER_USER, call.caller.user.id),
    clientBucket(call, CODE_GUESSES_PER_CLIENT),
  ]);
  const result = await attempt().catch(async (error) => {
    if (error instanceof ApiError && error.code === "CONFLICT") await refund();
    throw error;
  });
  await refund();
  return result;
}
