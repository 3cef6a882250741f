/** An import reads all its files, plans against the store, and writes. */
import type { Reader } from "../../kv/reader.ts";
import { type Call, requireOperator } from "../core/caller.ts";
import { commitChange } from "../core/change.ts";
import { authorizationEvent } from "../core/events.ts";
import { passwordMatches } from "../password_hashes/check.ts";
import { users } from "../users/resources/users.ts";
import { commitSteps, type StepOutcomes } from "./commits.ts";
import { type Finding, type Kind, NOUNS } from "./entries.ts";
import { ImportError } from "./errors.ts";
import type { InputFile } from "./files/text.ts";
import type { FormatName } from "./formats/names.ts";
import { remainingSteps } from "./plan/belongings.ts";
import { organizationSteps } from "./plan/organizations.ts";
import type { Planning } from "./plan/planning.ts";
import { placeUser } from "./plan/users.ts";
import { readFiles, type ReadOptions } from "./read_files.ts";
import { Staging } from "./staging.ts";
import type { Step } from "./steps.ts";

export interface ImportOptions extends ReadOptions {
  /** The address of the owner for organizations that have none. */
  owner?: string;
  dropUnreadable?: boolean;
  /** Nothing is imported unless this password fits that user's hash. */
  knownPassword?: { email: string; password: string };
}

export type Progress = (phase: "Reading" | "Checking" | "Importing", done: number, total?: number) => void;

export type Counts = Partial<Record<Kind, number>>;

export class UserImport implements Disposable {
  readonly imported: Counts = {};
  /** What the store had already. */
  readonly present: Counts = {};
  format?: FormatName;
  #staging = new Staging();

  constructor(private options: ImportOptions, private progress: Progress = () => {}) {}

  [Symbol.dispose](): void {
    this.#staging[Symbol.dispose]();
  }

  async read(files: InputFile[], now: number): Promise<void> {
    this.format = await readFiles(this.#staging, files, this.options, now, (rows) => this.progress("Reading", rows));
    await this.#tryKnownPassword();
  }

  async rehearse(store: Reader): Promise<void> {
    for await (const step of await this.#plan(store)) this.#outcomes.done(step);
  }

  async write(call: Call): Promise<void> {
    requireOperator(call.caller);
    const audit = (type: string, details: Record<string, unknown>): Promise<unknown> =>
      commitChange(
        call,
        ({ events }) => events.push(authorizationEvent(type, { details: { format: this.format, ...details } })),
      );

    const steps = await this.#plan(call.instance.store);
    await audit("user-import.started", { users: this.#staging.userCount });
    await commitSteps(call, steps, this.#outcomes);
    await audit("user-import.finished", {
      users: this.imported.user ?? 0,
      refused: this.count("refused"),
      lost: this.count("lost"),
    });
  }

  /** By file and line. */
  findings(): Iterable<Finding> {
    return this.#staging.findings();
  }

  count(outcome: Finding["outcome"]): number {
    return this.#staging.findingCount(outcome);
  }

  #outcomes: StepOutcomes = {
    done: ({ brings }) => brings.forEach((kind) => add(this.imported, kind)),
    refused: ({ place, subject, brings: [kind] }, reason) =>
      this.#staging.report(place, "refused", subject, `the ${NOUNS[kind]}: ${reason}`),
  };

  async #plan(store: Reader): Promise<AsyncIterable<Step>> {
    const staging = this.#staging;
    const dropUnreadable = !!this.options.dropUnreadable;
    const planning: Planning = { store, staging, dropUnreadable, present: (kind) => add(this.present, kind) };
    let [checked, total] = [0, staging.userCount];
    for (const page of staging.userPages()) {
      await Promise.all(page.map((user) => placeUser(planning, user)));
      this.progress("Checking", checked += page.length, total);
    }
    for (const { place, userId, kind } of staging.partsWithoutUser()) {
      const noun = kind === "unreadable" ? "secret" : NOUNS[kind];
      staging.report(place, "refused", userId.slice(0, 128), `the ${noun}: its user is not among those imported`);
    }
    for (const { place, role } of staging.rolesWithoutOrganization()) {
      staging.report(place, "refused", role, "the role: its organization is not among those imported");
    }
    return this.#steps(planning, await this.#defaultOwnerId(store));
  }

  async *#steps(planning: Planning, defaultOwnerId?: string): AsyncGenerator<Step> {
    const staging = this.#staging;
    let [done, total] = [0, staging.userCount];
    this.progress("Importing", done, total);
    for (const organization of staging.organizations()) {
      yield* await organizationSteps(planning, organization, defaultOwnerId);
    }
    for (const page of staging.userPages()) {
      for (const user of page) yield* await remainingSteps(planning, user);
      this.progress("Importing", done += page.length, total);
    }
  }

  async #defaultOwnerId(store: Reader): Promise<string | undefined> {
    const email = this.options.owner?.trim().toLowerCase();
    if (!email) return;
    const staged = this.#staging.userByEmail(email);
    const owner = await store.getBy(users.indexes.by_email, email) ?? (staged?.state ? undefined : staged);
    if (!owner) throw new ImportError(`--owner: no user has the address ${email}, and none is being imported`);
    return owner.id;
  }

  async #tryKnownPassword(): Promise<void> {
    if (!this.options.knownPassword) return;
    const { email, password } = this.options.knownPassword;
    const user = this.#staging.userByEmail(email.trim().toLowerCase());
    const held = user && this.#staging.partsOf(user.id).find((part) => part.kind === "password");
    if (!held) throw new ImportError(`The files hold no password hash of ${email} that can be read`);
    if (!await passwordMatches(held.hash, password)) {
      throw new ImportError(`The password does not fit the hash of ${email}. If it is right, the hash config is wrong`);
    }
  }
}

function add(counts: Counts, kind: Kind): void {
  counts[kind] = (counts[kind] ?? 0) + 1;
}
