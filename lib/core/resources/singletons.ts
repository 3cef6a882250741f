import { type Meta, meta } from "../../../kv/meta.ts";
import type { Conduct, Resource } from "../resource.ts";

/** The store's own `meta` table, as a resource. The keyring in it is encrypted under `BETTER_AUTH_SECRET`. */
export const singletons: Resource<Meta, never> = Object.assign(
  meta,
  {
    belongsTo: [],
    suspension: "unaffected",
    audit: "none",
    secrets: "none",
    expiry: "never",
    exportStage: "keys",
    readByValidation: false,
    inUnusedStore: true,
  } satisfies Conduct<Meta, never>,
);
