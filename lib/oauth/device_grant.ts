/** The client's side of the device flow (RFC 8628). Each step is one commit. */
import { DuplicateError } from "../../kv/errors.ts";
import { hashToken } from "../../kv/keyring.ts";
import type { Call } from "../core/caller.ts";
import { type Change, commitChange } from "../core/change.ts";
import { clientBucket, countInChange, DEVICE_CODES_PER_CLIENT } from "../rate_limits/policies.ts";
import { randomId, randomToken } from "../support/random.ts";
import { DAY, hasPassed, isoTime, SECOND } from "../support/time.ts";
import { sessions } from "../users/resources/sessions.ts";
import { users } from "../users/resources/users.ts";
import { deriveTokens, issueTokens } from "./logins.ts";
import { OAuthError, type Tokens } from "./protocol.ts";
import { type DeviceCode, deviceCodes } from "./resources/device_codes.ts";
import { hashUserCode, newUserCode } from "./user_codes.ts";

/** The share of the interval that must lie between polls. The rest allows for jitter. */
const MIN_POLL_SPACING = 0.6;

export interface DeviceAuthorization {
  device_code: string;
  user_code: string;
  verification_uri: string;
  verification_uri_complete: string;
  expires_in: number;
  interval: number;
}

export async function startDeviceLogin(call: Call): Promise<DeviceAuthorization> {
  const { DEVICE_CODE_TTL, DEVICE_POLL_INTERVAL, DEVICE_VERIFICATION_URL } = call.instance.settings;
  const [deviceCode, userCode] = [randomToken(""), newUserCode()];
  try {
    await commitChange(call, async (change) => {
      const { tx, now, client, events } = change;
      await countInChange(change, [clientBucket(call, DEVICE_CODES_PER_CLIENT)]);
      const validUntil = now + DEVICE_CODE_TTL * SECOND;
      await tx.insert(deviceCodes, {
        deviceCodeHash: hashToken(deviceCode),
        userCodeHash: hashUserCode(userCode),
        status: "pending",
        approval: null,
        ipAddress: client.ipAddress,
        userAgent: client.userAgent,
        lastPolledAt: null,
        createdAt: isoTime(now),
        validUntil: isoTime(validUntil),
        expiresAt: isoTime(validUntil + DAY),
      });
      events.push({ category: "authentication", type: "device-code.created" });
    });
  } catch (error) {
    // User codes are short enough to collide now and then.
    if (error instanceof DuplicateError) return await startDeviceLogin(call);
    throw error;
  }
  const complete = new URL(DEVICE_VERIFICATION_URL);
  complete.searchParams.set("user_code", userCode);
  return {
    device_code: deviceCode,
    user_code: userCode,
    verification_uri: DEVICE_VERIFICATION_URL,
    verification_uri_complete: complete.href,
    expires_in: DEVICE_CODE_TTL,
    interval: DEVICE_POLL_INTERVAL,
  };
}

export async function redeemDeviceCode(call: Call, deviceCode: string): Promise<Tokens> {
  const tokens = await commitChange(call, async (change) => {
    const code = await change.tx.get(deviceCodes, hashToken(deviceCode));
    if (!code || isRedeemed(code)) throw new OAuthError("invalid_grant", "The device code is unknown or has been used");
    if (hasPassed(code.validUntil, change.now)) throw new OAuthError("expired_token", "The device code has expired");
    if (code.status === "denied") throw new OAuthError("access_denied", "The login was denied");
    return code.status === "approved" ? await startLogin(change, code) : await notePoll(change, code);
  });
  if (!tokens) throw new OAuthError("authorization_pending", "The code has not been approved yet");
  return tokens;
}

/** A poll that comes too soon is not noted, so backing off always recovers. */
async function notePoll({ tx, now, instance }: Change, code: DeviceCode): Promise<null> {
  const spacing = instance.settings.DEVICE_POLL_INTERVAL * SECOND * MIN_POLL_SPACING;
  if (code.lastPolledAt && now - Date.parse(code.lastPolledAt) < spacing) {
    throw new OAuthError("slow_down", "Polling too fast: add five seconds to the interval");
  }
  await tx.put(deviceCodes, { ...code, lastPolledAt: isoTime(now) });
  return null;
}

async function startLogin(change: Change, code: DeviceCode): Promise<Tokens> {
  const { tx, now, client } = change;
  const { userId, epoch, orgId, signIn } = code.approval!;
  if ((await tx.get(users, userId))?.sessionEpoch !== epoch) {
    throw new OAuthError("invalid_grant", "The approver's sessions have ended since the approval");
  }
  const { login, tokens } = await issueTokens(change, {
    id: randomId(),
    kind: "cli",
    tokenHash: randomId(),
    token: null,
    userId,
    epoch,
    activeOrganizationId: orgId,
    signIn,
    sliding: false,
    ipAddress: client.ipAddress,
    userAgent: client.userAgent,
    createdAt: isoTime(now),
  }, deriveTokens(randomToken(""), code.deviceCodeHash));
  await tx.insert(sessions, login);
  await tx.put(deviceCodes, { ...code, approval: null });
  return tokens;
}

/** Redeeming uses the approval up. The code stays, so that approving it again is a conflict and not a wrong guess. */
function isRedeemed({ status, approval }: DeviceCode): boolean {
  return status === "approved" && !approval;
}
