import { hashToken } from "../../kv/keyring.ts";
import type { Page } from "../../kv/reader.ts";
import { type Call, requireOperator } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { fieldError } from "../core/errors.ts";
import type { PageQuery } from "../core/fields.ts";
import { TOKEN_PREFIX } from "../core/token_prefixes.ts";
import { randomToken } from "../support/random.ts";
import { isoTime } from "../support/time.ts";
import { type RegisteredService, services } from "./resources/services.ts";

export type ServiceView = Omit<RegisteredService, "secretHash">;

/** The only time that the secret is known. */
export async function registerService(
  call: Call,
  serviceId: string,
  targets: string[],
): Promise<ServiceView & { secret: string }> {
  requireOperator(call.caller);
  const secret = randomToken(TOKEN_PREFIX.serviceSecret);
  const registered = await commitChange(
    call,
    ({ tx, now }) =>
      tx.insert(services, {
        serviceId,
        targets: [...new Set(targets)],
        secretHash: hashToken(secret),
        createdAt: isoTime(now),
      }),
  );
  return { ...serviceView(registered), secret };
}

export async function listServices(call: Call, query: PageQuery): Promise<Page<ServiceView>> {
  requireOperator(call.caller);
  const { data, cursor } = await call.instance.store.page(services.primary, query);
  return { data: data.map(serviceView), cursor };
}

export async function deleteService(call: Call, serviceId: string): Promise<void> {
  requireOperator(call.caller);
  await commitChange(call, async ({ tx }) => {
    const registered = await tx.get(services, serviceId);
    if (!registered) throw fieldError("NOT_FOUND", "serviceId", "no such service");
    await tx.delete(services, registered);
  });
}

function serviceView({ serviceId, targets, createdAt }: RegisteredService): ServiceView {
  return { serviceId, targets, createdAt };
}
