/** Text as a search sees it. Indexes hold the result, so a change here needs a migration. */

/** Accents of Latin, Greek and Cyrillic, and the optional vowel signs of Hebrew and Arabic. Other marks are letters' parts. */
const ACCENTS = /[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u065f\u0670]/gu;

/** Most names and all addresses are plain, and every write of them comes through here. */
const BEYOND_ASCII = /\P{ASCII}/u;

/** Letters that Unicode does not take apart. */
const PLAIN_LETTERS: Record<string, string> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  þ: "th",
  ø: "o",
  ł: "l",
  đ: "d",
  ð: "d",
  ħ: "h",
  ı: "i",
  ς: "σ",
};

/** In lower case and without accents. A word is a run of letters and digits. */
export function wordsOf(text: string): string[] {
  if (!BEYOND_ASCII.test(text)) return text.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  const folded = text.normalize("NFKD").toLowerCase().replace(ACCENTS, "")
    .replace(/\P{ASCII}/gu, (letter) => PLAIN_LETTERS[letter] ?? letter);
  return folded.match(/[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu) ?? [];
}

/** What a search may begin with. Chinese characters have no spaces between their words, so one may begin at each. */
export function wordStartsOf(text: string): string[] {
  const words = wordsOf(text);
  const starts = !BEYOND_ASCII.test(text) ? words : words.flatMap((word) => [
    word,
    ...word.matchAll(/\p{Script=Han}/gu).map(({ index }) => word.slice(index)),
  ]);
  return [...new Set(starts)];
}
