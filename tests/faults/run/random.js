import { createHash } from "node:crypto";

/** A stream of choices that depends only on `seed`. */
export function seededRandom(...seed) {
  let drawn = 0;
  const fraction = () => createHash("sha256").update(JSON.stringify([seed, drawn++])).digest().readUInt32BE() / 2 ** 32;
  const between = (min, max) => min + Math.floor(fraction() * (max - min + 1));
  const pick = (items) => items[between(0, items.length - 1)];
  return {
    between,
    pick,
    chance: (probability) => fraction() < probability,
    /** One of the names in `{ name: { weight } }`. */
    weighted: (choices) => pick(Object.entries(choices).flatMap(([name, { weight }]) => Array(weight).fill(name))),
  };
}
