import { createKvAdapter } from "../../kv/adapter/adapter.ts";
import { Keyring } from "../../kv/keyring.ts";
import { defineTable } from "../../kv/table.ts";
import { RESOURCES } from "../../lib/assembly/catalog.ts";
import { declaredModels } from "../../lib/sign_in/models/storage.ts";

/** The adapter without the service's rules, on its tables. A model that the service does not declare gets a plain one. */
export function bareAdapter(store, options) {
  const declared = declaredModels(RESOURCES, new Keyring(["key"]));
  const isDeclared = (name) => RESOURCES.some(({ betterAuthModel }) => betterAuthModel === name);
  const tableFor = (name) => RESOURCES.find((table) => table.name === name) ?? defineTable()({ name, key: ["id"] });
  const model = (name) => isDeclared(name) ? declared(name) : { table: tableFor(name) };
  return createKvAdapter({ store, model, ...options });
}
