/** Requests share the rows that are held in memory. Freezing them is too slow for production, so only tests do. */
import { HeldRows } from "../../kv/memory/held_rows.ts";

function frozen(value) {
  if (typeof value !== "object" || value === null) return value;
  Object.values(value).forEach(frozen);
  return Object.freeze(value);
}

const { fill } = HeldRows.prototype;
HeldRows.prototype.fill = function (held, value, bytes) {
  fill.call(this, held, frozen(value), bytes);
};
