/** The requests of a login, each with the answer that it must get. */
import { z } from "zod";
import { CLIENT_ID, DEVICE_GRANT, REFRESH_GRANT } from "../lib/oauth/protocol.ts";
import { send } from "./http.ts";

/** What can go into a header, and onto a terminal, as it is. */
export const tokenText = z.string().trim().regex(/^[\x21-\x7e]{1,2048}$/, "must be one word of printable ASCII");

const YEAR_IN_SECONDS = 365 * 86_400;
const seconds = z.number().min(0).max(YEAR_IN_SECONDS);
// Any other scheme would have the browser's launcher start a program.
const webAddress = z.url({ protocol: /^https?$/, normalize: true });

const deviceCodeSchema = z.object({
  device_code: z.string(),
  user_code: z.string(),
  verification_uri: webAddress,
  verification_uri_complete: webAddress.optional(),
  expires_in: seconds,
  interval: seconds.positive().default(5),
});
const tokensSchema = z.object({ access_token: tokenText, refresh_token: tokenText, expires_in: seconds });
const identitySchema = z.object({ email: z.string(), platformId: z.string(), role: z.string(), expiresAt: z.string() });

export type DeviceCode = z.infer<typeof deviceCodeSchema>;
export type Tokens = z.infer<typeof tokensSchema>;
export type Identity = z.infer<typeof identitySchema>;

export function requestDeviceCode(server: string): Promise<DeviceCode> {
  return asClient(server, "/oauth/device/code", {}, deviceCodeSchema);
}

export function redeemDeviceCode(server: string, device_code: string): Promise<Tokens> {
  return asClient(server, "/oauth/device/token", { grant_type: DEVICE_GRANT, device_code }, tokensSchema);
}

export function redeemRefreshToken(server: string, refresh_token: string): Promise<Tokens> {
  return asClient(server, "/oauth/token", { grant_type: REFRESH_GRANT, refresh_token }, tokensSchema);
}

export async function revokeLogin(server: string, token: string): Promise<void> {
  await asClient(server, "/oauth/revoke", { token }, z.object({}));
}

export async function fetchIdentity(server: string, bearer: string): Promise<Identity> {
  return (await send(server, { path: "/api/v1/cli/whoami", bearer, answer: identitySchema })).body;
}

async function asClient<T>(
  server: string,
  path: string,
  parameters: Record<string, string>,
  answer: z.ZodType<T>,
): Promise<T> {
  return (await send(server, { path, body: { ...parameters, client_id: CLIENT_ID }, answer })).body;
}
