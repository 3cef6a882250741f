import { defineTable } from "./table.ts";

/** A value of which the store has one, such as its format version. */
export type Meta = { name: string; value: unknown };

export const meta = defineTable<Meta>()({ name: "meta", key: ["name"] });
