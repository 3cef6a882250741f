/** The hot path's only writes. They are rare, and a request does not depend on them. */
import type { Row, Table } from "../../kv/table.ts";
import { type ApiKey, apiKeys } from "../api_keys/resources/api_keys.ts";
import type { Instance } from "../core/instance.ts";
import { HOUR, isoTime } from "../support/time.ts";
import { type Session, SESSION_LIFETIME, sessionDeadline, sessions } from "../users/resources/sessions.ts";
import { credentialMemory } from "./credential_memory.ts";

const STAMP_PATIENCE_MS = 250;

/**
 * Gives the new deadline when it extends the session. It waits for half the lifetime, so that Better Auth's daily
 * renewal, which can always renew the cookie too, comes first wherever it runs.
 */
export async function renewSessionIfDue(instance: Instance, session: Session): Promise<string | null> {
  const now = instance.now();
  if (!session.sliding || Date.parse(session.expiresAt) - now > SESSION_LIFETIME / 2) return null;
  const expiresAt = sessionDeadline({ ...session, expiresAt: isoTime(now + SESSION_LIFETIME) }, instance.settings);
  if (expiresAt === session.expiresAt) return null;
  return await stamp(instance, sessions, session.tokenHash, { expiresAt, updatedAt: isoTime(now) }) ? expiresAt : null;
}

export async function stampApiKeyIfDue(instance: Instance, key: ApiKey): Promise<void> {
  const now = instance.now();
  if (key.lastRequest && now - Date.parse(key.lastRequest) < HOUR) return;
  await stamp(instance, apiKeys, key.key, { lastRequest: isoTime(now) });
}

async function stamp<R extends Row>(
  instance: Instance,
  table: Table<R>,
  hash: string,
  fields: Partial<R>,
): Promise<boolean> {
  const { stamping } = credentialMemory(instance);
  if (stamping.has(hash)) return false;
  stamping.add(hash);
  let written = false;
  const write = instance.store.transact(async (tx) => {
    const row = await tx.get(table, hash);
    return row && await tx.put(table, { ...row, ...fields });
  }).then((row) => written = row !== null).finally(() => stamping.delete(hash));
  await instance.background.run("Recording a credential's use", write, STAMP_PATIENCE_MS);
  return written;
}
