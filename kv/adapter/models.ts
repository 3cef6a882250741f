import { hashToken, type Keyring } from "../keyring.ts";
import type { Reader } from "../reader.ts";
import * as schema from "../schema.ts";
import type { Row, Table } from "../table.ts";
import type { Transaction } from "../transaction.ts";
import { pinnedValues, type Where } from "./where.ts";

/** What the service adds to one of Better Auth's models. A shortcut that returns undefined leaves the usual way. */
export interface ModelRules<R extends Row = Row> {
  /** False hides a row that has ended but is not yet deleted. */
  visible?(reader: Reader, row: R): Promise<boolean>;
  /** Adds the service's own fields to a new row, or refuses it. */
  creating?(tx: Transaction, row: R): Promise<R>;
  updating?(tx: Transaction, before: R, after: R): Promise<R>;
  findShortcut?(reader: Reader, where: Where): Promise<R[] | undefined>;
  countShortcut?(reader: Reader, where: Where): Promise<number | undefined>;
  /** True when the deletion has been taken care of. */
  deleteManyShortcut?(tx: Transaction, where: Where): Promise<boolean>;
}

/** How one of Better Auth's models is stored. */
export interface Model extends ModelRules {
  table: Table;
  toStored?(row: Row): Row;
  fromStored?(row: Row): Row;
  /** `pinnedValues`, for models whose keys are derived from their fields. */
  keyValues?(where: Where, field: string): string[] | undefined;
}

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

export function storedModels(keyring: Keyring): Record<string, Model> {
  return {
    user: { table: schema.users },
    account: { table: schema.accounts },
    verification: { table: schema.verifications },
    organization: { table: schema.organizations },
    member: { table: schema.members },
    invitation: { table: schema.invitations },
    apikey: {
      table: schema.apiKeys,
      toStored: (row) =>
        Object.fromEntries(Object.entries(row).filter(([field, value]) => API_KEY_DEFAULTS[field] !== value)),
      fromStored: (row) => ({ ...API_KEY_DEFAULTS, ...row }),
    },
    passkey: { table: schema.passkeys },
    twoFactor: { table: schema.twoFactors },
    session: {
      table: schema.sessions,
      toStored: (row) => ({ ...row, tokenHash: hashToken(String(row.token)), token: keyring.seal(String(row.token)) }),
      fromStored: (row) => ({ ...row, token: row.token && keyring.open(String(row.token)) }),
      keyValues: (where, field) =>
        field === "tokenHash" ? pinnedValues(where, "token")?.map(hashToken) : pinnedValues(where, field),
    },
  };
}
