import type { Row } from "../../kv/table.ts";
import type { Protection, Resource } from "./resource.ts";

/** Hashes are 43 characters. A CLI login has 32 random ones in place of a hash, and every token with a prefix is longer. */
const FORMS: Record<Protection, RegExp> = {
  "hashed": /^[\w-]{32,43}$/,
  "sealed": /^\d+\.[\w-]{38,}$/,
  "by-better-auth": /^\S{32,}$/,
};

/** The row's secret fields whose value does not have the form of their protection. */
export function secretsInClear({ secrets }: Resource, row: Row): string[] {
  return Object.entries(secrets === "none" ? {} : secrets)
    .filter(([path, protection]) => {
      const value = path.split(".").reduce<unknown>((outer, field) => (outer as Row | null)?.[field], row);
      return value != null && !FORMS[protection!].test(String(value));
    })
    .map(([field]) => field);
}
