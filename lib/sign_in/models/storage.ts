/** How Better Auth's rows differ from the stored ones. */
import type { Model, ModelRules } from "../../../kv/adapter/models.ts";
import { pinnedValues } from "../../../kv/adapter/where.ts";
import { hashToken, type Keyring } from "../../../kv/keyring.ts";
import type { Row } from "../../../kv/table.ts";
import type { Resource } from "../../core/resource.ts";

/** Better Auth's usage caps, which the service leaves off. They are not stored: each validation would parse them. */
const API_KEY_DEFAULTS: Row = {
  configId: "default",
  refillInterval: null,
  refillAmount: null,
  lastRefillAt: null,
  rateLimitEnabled: false,
  rateLimitTimeWindow: 86_400_000,
  rateLimitMax: 10,
  requestCount: 0,
  remaining: null,
};

const apiKeyStorage: ModelRules = {
  toStored: (row) =>
    Object.fromEntries(Object.entries(row).filter(([field, value]) => API_KEY_DEFAULTS[field] !== value)),
  fromStored: (row) => ({ ...API_KEY_DEFAULTS, ...row }),
};

function sealedSessions(keyring: Keyring): ModelRules {
  return {
    toStored: (row) => ({ ...row, tokenHash: hashToken(String(row.token)), token: keyring.seal(String(row.token)) }),
    fromStored: (row) => ({ ...row, token: row.token && keyring.open(String(row.token)) }),
    keyValues: (where, field) =>
      field === "tokenHash" ? pinnedValues(where, "token")?.map(hashToken) : pinnedValues(where, field),
  };
}

/** Finds a model's table among the resources that declare one. `rules` are what the service adds to each. */
export function declaredModels(
  resources: readonly Resource[],
  keyring: Keyring,
  rules: Record<string, ModelRules> = {},
): (name: string) => Model {
  const storage: Record<string, ModelRules> = { apikey: apiKeyStorage, session: sealedSessions(keyring) };
  const models = new Map(resources.flatMap((table) => {
    const name = table.betterAuthModel;
    return name ? [[name, { table, ...storage[name], ...rules[name] }]] : [];
  }));
  return (name) => {
    const model = models.get(name);
    if (!model) throw new Error(`No resource declares Better Auth's model ${name}`);
    return model;
  };
}
