import { faultAt, LONGEST_ROW } from "./row.ts";
import { lineBreaksIn, type Text } from "./text.ts";

/** Each may also run to the end of what has been read so far. */
const IGNORED = /\s+|(?:--|\\)[^\n]*|\/\*[^]*?(?:\*\/|$)/;
const QUOTED = /'[^']*(?:''[^']*)*(?:'|$)|"[^"]*(?:""[^"]*)*(?:"|$)|`[^`]*(?:`|$)|\[[^\]]*(?:\]|$)/;
const DOLLAR_QUOTED = /(?<tag>\$\w*\$)[^]*?(?:\k<tag>|$)/;
const BARE = /\d[\d.]*(?:e[+-]?\d*)?|[\w$]+|[^]/;
const TOKEN = new RegExp(`(${IGNORED.source})|${QUOTED.source}|${DOLLAR_QUOTED.source}|${BARE.source}`, "iy");
const LINE = /[^\n]*\n?/y;

/** Cuts SQL into tokens. `more` reads on, and `next` then gives what is whole. */
export class SqlTokens {
  /** Where the last token began. */
  line = 1;
  #lineAfter = 1;
  #file: string;
  #chunks: AsyncGenerator<string>;
  #text = "";
  #at = 0;
  #ended = false;

  constructor(text: Text) {
    this.#file = text.name;
    this.#chunks = text.chunks();
  }

  /** False once the file is used up. */
  async more(): Promise<boolean> {
    if (this.#ended) return false;
    const { value = "", done = false } = await this.#chunks.next();
    [this.#text, this.#at, this.#ended] = [this.#text.slice(this.#at) + value, 0, done];
    if (this.#text.length > LONGEST_ROW) {
      throw faultAt({ file: this.#file, line: this.#lineAfter }, "a value is longer than 16 MiB, or never ends");
    }
    return true;
  }

  next(): string | undefined {
    for (let match; (match = this.#take(TOKEN));) if (!match[1]) return match[0];
  }

  nextLine(): string | undefined {
    return this.#take(LINE)?.[0].replace(/\n$/, "");
  }

  #take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#text);
    if (!match?.[0] || (pattern.lastIndex === this.#text.length && !this.#ended)) return;
    this.#at = pattern.lastIndex;
    this.line = this.#lineAfter;
    this.#lineAfter += lineBreaksIn(match[0]);
    return match;
  }
}
