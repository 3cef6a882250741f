import { z } from "zod";
import { ApiError, fieldError } from "../core/errors.ts";
import * as fields from "../core/fields.ts";
import type { Instance } from "../core/instance.ts";
import { signServiceToken } from "../services/service_tokens.ts";
import { randomPlatformId } from "../support/random.ts";
import { SECOND } from "../support/time.ts";

export const REGISTRY_TIMEOUT = 10 * SECOND;

/** A proxy in front of the Registry answers these, whatever became of the request. */
const GATEWAY_STATUSES = [502, 504];

/** The Registry may have made the platform all the same. */
export class UnknownOutcomeError extends ApiError {
  constructor(cause: string) {
    super("UPSTREAM_ERROR", `${cause}; no organization was created, so try again`);
  }
}

const platform = z.object({ id: fields.id });

/** Gives the id of a new platform: the Registry's or, when there is none, one of our own. */
export async function createPlatform(
  instance: Instance,
  request: { name: string; slug: string; ownerUserId: string },
  idempotencyKey: string,
): Promise<string> {
  const { REGISTRY_URL, REGISTRY_API_KEY } = instance.settings;
  if (!REGISTRY_URL) return randomPlatformId();
  const bearer = REGISTRY_API_KEY ?? await signServiceToken(instance, "iam", "registry");

  let response: Response, text: string;
  try {
    response = await fetch(`${REGISTRY_URL}/api/v1/platforms`, {
      method: "POST",
      headers: {
        "Authorization": `Bearer ${bearer}`,
        "Content-Type": "application/json",
        "Idempotency-Key": idempotencyKey,
      },
      body: JSON.stringify(request),
      redirect: "manual",
      signal: AbortSignal.timeout(REGISTRY_TIMEOUT),
    });
    text = await response.text();
  } catch {
    throw new UnknownOutcomeError("The Registry did not answer");
  }
  if (response.status === 409) throw fieldError("CONFLICT", "slug", "already taken in the Registry");
  const answered = `The Registry answered ${response.status}`;
  if (GATEWAY_STATUSES.includes(response.status)) throw new UnknownOutcomeError(answered);
  if (!response.ok) throw new ApiError("UPSTREAM_ERROR", `${answered}; no organization was created`);
  try {
    return platform.parse(JSON.parse(text)).id;
  } catch {
    throw new UnknownOutcomeError(`${answered} without a platform id`);
  }
}
