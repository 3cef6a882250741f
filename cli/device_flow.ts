/** The client's side of RFC 8628. */
import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE, SECOND } from "../lib/support/time.ts";
import { openBrowser } from "./browser.ts";
import { CliError, isFailure } from "./errors.ts";
import { Refusal } from "./http.ts";
import { type DeviceCode, redeemDeviceCode, requestDeviceCode, type Tokens } from "./iam_api.ts";
import { showWaiting, tell } from "./terminal.ts";

const SLOW_DOWN_STEP = 5 * SECOND;
/** Enough to outlast a restart of the server. */
const MAX_FAILED_POLLS = 3;

export async function runDeviceFlow(server: string, { browser }: { browser: boolean }): Promise<Tokens> {
  const code = await requestDeviceCode(server);
  const deadline = Date.now() + code.expires_in * SECOND;
  const address = code.verification_uri_complete ?? code.verification_uri;
  tell(`Logging in to ${server}`, "", `  Your code:   ${code.user_code}`, `  Approve at:  ${address}`, "");
  if (browser && await openBrowser(address)) tell("Opening that page in your browser.");

  using _waiting = showWaiting(() => `Waiting for approval (${timeLeft(deadline)} left)`);
  return await pollForTokens(server, code, deadline);
}

async function pollForTokens(server: string, code: DeviceCode, deadline: number): Promise<Tokens> {
  let interval = code.interval * SECOND;
  let failures = 0;
  while (true) {
    await sleep(Math.max(0, Math.min(interval * 2 ** failures, deadline - Date.now())));
    try {
      return await redeemDeviceCode(server, code.device_code);
    } catch (error) {
      const late = Date.now() >= deadline;
      if (isFailure(error, "unavailable") && ++failures < MAX_FAILED_POLLS && !late) continue;
      if (!(error instanceof Refusal)) throw error;
      failures = 0;
      if (error.code === "access_denied") throw new CliError("denied", "The login was denied in the browser.");
      if (error.code === "expired_token" || late) {
        throw new CliError("expired", "The code expired before it was approved.", "Log in again for a new one.");
      }
      if (error.code === "slow_down") interval += SLOW_DOWN_STEP;
      else if (error.code !== "authorization_pending") throw error;
    }
  }
}

function timeLeft(deadline: number): string {
  const left = Math.max(0, deadline - Date.now());
  return `${Math.floor(left / MINUTE)}:${String(Math.floor(left % MINUTE / SECOND)).padStart(2, "0")}`;
}
