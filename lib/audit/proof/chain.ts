/** Checks seals one after another, with no store and no secret. */
import { digestOf } from "../../core/pending_events.ts";
import type { Seal } from "../resources/seals.ts";
import { digestOfText, isSignedBy, NO_SEAL, type Statement, statementOf } from "../statement.ts";

export interface Fault {
  kind: "edited" | "removed" | "inserted" | "reordered" | "cut" | "rewritten" | "seal" | "key" | "excerpt";
  message: string;
}

/** The digests of seals that were kept outside the store, by number. A process log can show two for one number. */
export type SavedSeals = Map<number, Set<string>>;

export interface ProofOptions {
  /** A public key that must have signed one of the seals. That fixes those before, and who may sign those after. */
  key?: string;
  saved?: SavedSeals;
  report(fault: Fault): void;
  onProgress?(events: number): void;
}

export interface Summary {
  events: number;
  first: Statement | null;
  last: Statement | null;
}

export class Chain {
  #options: ProofOptions;
  #events = 0;
  #first: Statement | null = null;
  #last: Statement | null = null;
  #lastDigest = NO_SEAL;
  #keyFound = false;
  #savedCompared = false;

  constructor(options: ProofOptions) {
    this.#options = options;
  }

  /** Null for a seal that cannot be read. */
  add(seal: Seal): Statement | null {
    const statement = statementOf(seal);
    if (!statement) {
      this.#fault("seal", `${nameOf(seal)} is malformed`);
      return null;
    }
    const { number, key, list, previous } = statement;
    if (!isSignedBy(key, seal.text, seal.signature)) this.#fault("seal", `seal ${number} has a wrong signature`);
    if (list !== digestOf(seal.entries)) {
      this.#fault("seal", `seal ${number} lists other events, or another order, than was signed`);
    }
    this.#keyFound ||= key === this.#options.key;
    this.#options.onProgress?.(this.#events += seal.entries.length);
    const digest = digestOfText(seal.text);
    this.#compareWithSaved(number, digest);

    const last = this.#last;
    if (last && number <= last.number) {
      this.#fault("reordered", `seal ${number} comes after seal ${last.number}`);
      return statement;
    }
    if (last) this.#checkLink(last, statement, seal);
    else this.#compareWithSaved(number - 1, previous);
    [this.#first, this.#last, this.#lastDigest] = [this.#first ?? statement, statement, digest];
    return statement;
  }

  end(): Summary {
    const [first, last, { key, saved }] = [this.#first, this.#last, this.#options];
    if (first && last && first.number > last.oldest) {
      this.#fault("removed", `${sealsFrom(last.oldest, first.number - 1)} missing, and not by retention`);
    }
    if (key && !this.#keyFound) this.#fault("key", `no seal is signed by the key ${key}`);
    const newestSaved = saved?.keys().reduce((a, b) => Math.max(a, b), 0) ?? 0;
    if (newestSaved > (last?.number ?? 0)) {
      const end = last ? `ends at seal ${last.number}` : "has no seal";
      this.#fault("cut", `the log's tail was cut: it ${end}, and seal ${newestSaved} was saved`);
    } else if (saved && !this.#savedCompared) {
      this.#fault("seal", `the log lacks the saved seal ${newestSaved}. If retention dropped it, give a newer one`);
    }
    return { events: this.#events, first, last };
  }

  #checkLink(last: Statement, { number, previous, key }: Statement, { text, handover }: Seal): void {
    if (number > last.number + 1) {
      this.#fault("removed", `${sealsFrom(last.number + 1, number - 1)} missing`);
    } else if (previous !== this.#lastDigest) {
      this.#fault("rewritten", `seal ${last.number} is not the one that seal ${number} follows`);
    } else if (key === last.key ? handover !== null : !isSignedBy(last.key, text, handover)) {
      this.#fault("key", `seal ${number} has no right handover from the key of seal ${last.number}`);
    }
  }

  #compareWithSaved(number: number, digest: string): void {
    const saved = this.#options.saved?.get(number);
    if (!saved) return;
    this.#savedCompared = true;
    if (saved.size > 1 || !saved.has(digest)) {
      this.#fault(
        "rewritten",
        `seal ${number} is not the one that was saved: the log was rewritten, or cut and went on`,
      );
    }
  }

  #fault(kind: Fault["kind"], message: string): void {
    this.#options.report({ kind, message });
  }
}

function sealsFrom(first: number, last: number): string {
  return first === last ? `seal ${first} is` : `seals ${first} to ${last} are`;
}

export function editedEvent(id: string, where: string): Fault {
  return { kind: "edited", message: `event ${id} is not as ${where} has it` };
}

export function removedEvent(id: string, where: string): Fault {
  return { kind: "removed", message: `event ${id} of ${where} is missing` };
}

export function nameOf({ id }: Pick<Seal, "id">): string {
  return `seal ${id.replace(/^0+/, "")}`;
}
