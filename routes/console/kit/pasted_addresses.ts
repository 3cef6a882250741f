/** Reads addresses as people paste them: from a mail's To line, a spreadsheet or a chat. */

const QUOTED_NAME = /"[^"\n]*"(?=\s*<)/g;
/** Outlook writes `Lee, Ann <ann@example.com>` with no quotes. */
const SURNAME = /(?<=^|[\n;,])[ \t]*\p{Lu}[^\n;,@<>.]{0,100},(?=[^\n;,@<>]{1,100}<)/gu;
const WRAPPING = /^["'“‘([]*(?:mailto:)?|["'”’)\].]{1,5}$/gi;

/** Names are dropped. What may have been meant as an address is kept, so that its typist hears that it is none. */
export function pastedAddresses(text: string): string[] {
  return text.replace(QUOTED_NAME, "").replace(SURNAME, "").split(/[\r\n,;，；、]/).flatMap((entry) => {
    const words = entry.split(/[\s<>]+/).map((word) => word.replace(WRAPPING, "")).filter(Boolean);
    if (!words.some((word) => word.includes("@"))) return words.length > 0 ? [entry.trim()] : [];
    const hasName = entry.includes("<");
    return words.filter((word) => word.includes("@") || (!hasName && /.\.\p{Ll}{2}/u.test(word)));
  });
}
