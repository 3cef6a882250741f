import { createKvAdapter } from "../../kv/adapter/adapter.ts";
import { Keyring } from "../../kv/keyring.ts";
import { defineTable } from "../../kv/table.ts";
import { apiKeys } from "../../lib/api_keys/resources/api_keys.ts";
import { invitations } from "../../lib/organizations/resources/invitations.ts";
import { members } from "../../lib/organizations/resources/members.ts";
import { organizations } from "../../lib/organizations/resources/organizations.ts";
import { declaredModels } from "../../lib/sign_in/models/storage.ts";
import { accounts } from "../../lib/users/resources/accounts.ts";
import { passkeys } from "../../lib/users/resources/passkeys.ts";
import { sessions } from "../../lib/users/resources/sessions.ts";
import { twoFactors } from "../../lib/users/resources/two_factors.ts";
import { users } from "../../lib/users/resources/users.ts";
import { verifications } from "../../lib/users/resources/verifications.ts";

// Not the whole catalog: Better Auth's suites have an import map of their own, without the features' packages.
const RESOURCES = [
  users,
  accounts,
  sessions,
  verifications,
  passkeys,
  twoFactors,
  apiKeys,
  organizations,
  members,
  invitations,
];

/** The adapter without the service's rules, on its tables. A model that the service does not declare gets a plain one. */
export function bareAdapter(store, options) {
  const declared = declaredModels(RESOURCES, new Keyring(["key"]));
  const isDeclared = (name) => RESOURCES.some(({ betterAuthModel }) => betterAuthModel === name);
  const tableFor = (name) => RESOURCES.find((table) => table.name === name) ?? defineTable()({ name, key: ["id"] });
  const model = (name) => isDeclared(name) ? declared(name) : { table: tableFor(name) };
  return createKvAdapter({ store, model, ...options });
}
