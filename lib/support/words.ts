/** Text as a search sees it. Indexes hold the result, so a change here needs a migration. */

/** Accents of Latin, Greek and Cyrillic, and the optional vowel signs of Hebrew and Arabic. Other marks are letters' parts. */
const ACCENTS = /[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u065f\u0670]/gu;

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
  const folded = text.normalize("NFKD").toLowerCase().replace(ACCENTS, "")
    .replace(/\P{ASCII}/gu, (letter) => PLAIN_LETTERS[letter] ?? letter);
  return folded.match(/[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu) ?? [];
}

/** What a search may begin with. Chinese characters have no spaces between their words, so one may begin at each. */
export function wordStartsOf(text: string): string[] {
  const starts = wordsOf(text).flatMap((word) => [
    word,
    ...word.matchAll(/\p{Script=Han}/gu).map(({ index }) => word.slice(index)),
  ]);
  return [...new Set(starts)];
}
