/**
 * Holds an import between reading and writing, so that rows can be joined and compared in little memory. It is an
 * SQLite file without a name, which ends with the process.
 */
import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite";
import {
  claimOf,
  type Finding,
  type InvitationEntry,
  type Membership,
  type OrganizationEntry,
  type Part,
  type RoleEntry,
  type UserEntry,
} from "./entries.ts";
import type { Place } from "./files/row.ts";

const SCHEMA = `
  pragma journal_mode = off;
  create table users (id text unique, email text unique, data text);
  create table skipped_users (id text primary key);
  create table parts (claim text unique, user_id text, organization text, data text);
  create index parts_by_user on parts (user_id);
  create index parts_by_organization on parts (organization) where organization is not null;
  create table organizations (ref text unique, slug text unique, data text);
  create table roles (organization text, data text);
  create index roles_by_organization on roles (organization);
  create table shelf (key text, data text);
  create index shelf_by_key on shelf (key);
  create table findings (file text, line integer, outcome text, data text unique);
  begin;
`;

const PAGE = 200;

export type StagedUser = UserEntry & {
  /** Set by the plan, and absent for a new user. A `founder` is a new one who is written early, to own an organization. */
  state?: "founder" | "present" | "refused";
  /** Of a present user, the marks of what an earlier import has still to bring. */
  awaited?: string[];
};

/** What the plan has settled about an organization that members can join. */
export interface Destination {
  id: string;
  roles: string[];
  /** These two count those planned so far too. */
  members: number;
  invitations: number;
  /** Now, or once this import has brought them. */
  hasInvitations: boolean;
  /** Of a new one: the owner who joins as it is made. */
  founderId?: string;
}

export type StagedOrganization = OrganizationEntry & { destination?: Destination; refusal?: string };

export class Staging implements Disposable {
  #database = new DatabaseSync("");
  #statements = new Map<string, StatementSync>();

  constructor() {
    this.#database.exec(SCHEMA);
  }

  [Symbol.dispose](): void {
    this.#database.close();
  }

  /** Each `add` gives the earlier entry that stands in the way, if one does. */
  addUser(user: UserEntry): StagedUser | undefined {
    if (this.#run("insert or ignore into users values (?, ?, ?)", user.id, user.email, JSON.stringify(user))) return;
    return this.userByEmail(user.email) ?? this.user(user.id);
  }

  addPart(part: Part): Part | undefined {
    const values = [claimOf(part), part.userId, "organization" in part ? part.organization : null];
    if (this.#run("insert or ignore into parts values (?, ?, ?, ?)", ...values, JSON.stringify(part))) return;
    return this.#all<Part>("parts where claim = ?", values[0])[0];
  }

  addOrganization(entry: OrganizationEntry): StagedOrganization | undefined {
    const { ref, slug } = entry;
    if (this.#run("insert or ignore into organizations values (?, ?, ?)", ref, slug, JSON.stringify(entry))) return;
    return this.#all<StagedOrganization>("organizations where ref = ? or slug = ?", ref, slug)[0];
  }

  addRole(role: RoleEntry): void {
    this.#run("insert into roles values (?, ?)", role.organization, JSON.stringify(role));
  }

  skipUser(id: string): void {
    this.#run("insert or ignore into skipped_users values (?)", id);
  }

  updateUser(user: StagedUser): void {
    this.#run("update users set data = ? where id = ?", JSON.stringify(user), user.id);
  }

  updateOrganization(organization: StagedOrganization): void {
    this.#run("update organizations set data = ? where ref = ?", JSON.stringify(organization), organization.ref);
  }

  countIn(ref: string, what: "members" | "invitations"): void {
    const path = `'$.destination.${what}'`;
    this.#run(`update organizations set data = json_set(data, ${path}, (data ->> ${path}) + 1) where ref = ?`, ref);
  }

  get userCount(): number {
    return this.#statement("select count(*) as count from users").get()!.count as number;
  }

  user(id: string): StagedUser | undefined {
    return this.#all<StagedUser>("users where id = ?", id)[0];
  }

  userByEmail(email: string): StagedUser | undefined {
    return this.#all<StagedUser>("users where email = ?", email)[0];
  }

  organization(ref: string): StagedOrganization | undefined {
    return this.#all<StagedOrganization>("organizations where ref = ?", ref)[0];
  }

  partsOf(userId: string): Part[] {
    return this.#all("parts where user_id = ? order by rowid", userId);
  }

  rolesOf(organization: string): RoleEntry[] {
    return this.#all("roles where organization = ? order by rowid", organization);
  }

  /** By organization and id, so that a commit's rows share checks and lie near each other. Call it after reading. */
  userPages(): Generator<StagedUser[]> {
    this.#database.exec(`create table if not exists user_order as select id from users
      order by (select min(organization) from parts where user_id = id), id`);
    return this.#pages("(select user_order.rowid, data from user_order join users using (id)) where true");
  }

  organizations(): Generator<StagedOrganization> {
    return this.#each("organizations where true");
  }

  partsIn(organization: string): Generator<Part<Membership | InvitationEntry>> {
    return this.#each("parts where organization = ?", organization);
  }

  partsWithoutUser(): Generator<Part> {
    return this.#each(`parts where not exists (select 1 from users where id = user_id)
      and not exists (select 1 from skipped_users where id = user_id)`);
  }

  rolesWithoutOrganization(): Generator<RoleEntry> {
    return this.#each("roles where not exists (select 1 from organizations where ref = organization)");
  }

  /** The shelf is for a format that must join rows of its own. */
  shelve(key: string, value: unknown): void {
    this.#run("insert into shelf values (?, ?)", key, JSON.stringify(value));
  }

  shelved<T>(key: string): T[] {
    return this.#all("shelf where key = ? order by rowid", key);
  }

  unshelve<T>(key: string): T[] {
    const values = this.shelved<T>(key);
    this.#run("delete from shelf where key = ?", key);
    return values;
  }

  leftOnShelf<T>(): Generator<T> {
    return this.#each("shelf where true");
  }

  report({ file, line }: Place, outcome: Finding["outcome"], subject: string, reason: string): void {
    const finding: Finding = { file, line, outcome, subject, reason };
    this.#run("insert or ignore into findings values (?, ?, ?, ?)", file, line, outcome, JSON.stringify(finding));
  }

  *findings(): Generator<Finding> {
    for (const { data } of this.#statement("select data from findings order by file, line, rowid").iterate()) {
      yield JSON.parse(data as string);
    }
  }

  findingCount(outcome: Finding["outcome"]): number {
    return this.#statement("select count(*) as count from findings where outcome = ?").get(outcome)!.count as number;
  }

  #statement(sql: string): StatementSync {
    if (!this.#statements.has(sql)) this.#statements.set(sql, this.#database.prepare(sql));
    return this.#statements.get(sql)!;
  }

  #run(sql: string, ...values: SQLInputValue[]): boolean {
    return this.#statement(sql).run(...values).changes > 0;
  }

  #all<T>(from: string, ...values: SQLInputValue[]): T[] {
    return this.#statement(`select data from ${from}`).all(...values).map(({ data }) => JSON.parse(data as string));
  }

  /** In the order of adding. Rows may be changed between pages. */
  *#pages<T>(from: string, ...values: SQLInputValue[]): Generator<T[]> {
    const statement = this.#statement(`select rowid, data from ${from} and rowid > ? order by rowid limit ${PAGE}`);
    for (
      let after = 0, rows;
      (rows = statement.all(...values, after)).length > 0;
      after = rows.at(-1)!.rowid as number
    ) {
      yield rows.map(({ data }) => JSON.parse(data as string));
    }
  }

  *#each<T>(from: string, ...values: SQLInputValue[]): Generator<T> {
    for (const page of this.#pages<T>(from, ...values)) yield* page;
  }
}
