import { type Call, requireOperator } from "../core/caller.ts";
import { isoTime } from "../support/time.ts";
import type { Seal } from "./resources/seals.ts";
import { sealKeysOf } from "./seal_keys.ts";
import { newestSeal, pendingSince } from "./sealed_log.ts";
import { type Statement, statementOf } from "./statement.ts";

export interface SealStatus {
  seal: (Statement & Pick<Seal, "text" | "signature">) | null;
  /** Always one of the service's own: that of the newest seal, or else the one that signs next. */
  publicKey: string;
  /** When the oldest event without a seal was written. */
  pendingSince: string | null;
}

export async function sealStatus({ instance, caller }: Call): Promise<SealStatus> {
  requireOperator(caller);
  const [newest, since] = await Promise.all([newestSeal(instance.store), pendingSince(instance.store)]);
  const statement = newest && statementOf(newest);
  const keys = sealKeysOf(instance);
  return {
    seal: statement && { ...statement, text: newest.text, signature: newest.signature },
    publicKey: (keys.find(({ publicKey }) => publicKey === statement?.key) ?? keys[0]).publicKey,
    pendingSince: since === null ? null : isoTime(since),
  };
}
