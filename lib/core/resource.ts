/**
 * A resource is a kind of record, declared once. Its cleanup, suspension, audit events, expiry, export and checks all
 * follow from the declaration, and the fields that say "none" are required too, so that none can be forgotten.
 */
import {
  defineTable,
  type Field,
  type Index,
  type Ref,
  ref,
  type Row,
  type Table,
  type TableDeclaration,
} from "../../kv/table.ts";
import type { RowChange, Transaction } from "../../kv/transaction.ts";
import type { Change } from "./change.ts";
import type { EventDraft } from "./events.ts";

/** Runs for each row that a request wrote. It may refuse the change by throwing, and may write further rows. */
export type Rule<R extends Row> = (change: Change, row: RowChange<R>) => void | Promise<void>;

/** Keeps a resource in step with the rows of another, whether a request or a job wrote them. */
export interface Follower<R extends Row = Row> {
  table: Table<R>;
  run(tx: Transaction, row: RowChange<R>, now: number): void | Promise<void>;
}

export interface Parent<R = Row, IndexName extends string = string> {
  resource: Resource;
  /** Holds the parent's primary key, or null in a row that has no such parent. */
  field: Field<R>;
  /**
   * When the parent is deleted, its rows are dead at once. A job then deletes them, finding them in an index that
   * begins with `field`; or they stay until they expire.
   */
  whenGone: { deleteBy: IndexName | "primary"; audited?: true } | "expire";
  /** Gives a counter of the parent, which the row copies as `epoch`. Raising it ends every such row in one write. */
  epoch?(parent: Row): number;
}

/** An export is no snapshot, so it is read in this order: nobody then has a new right with a lost credential. */
export const EXPORT_STAGES = ["keys", "rights", "users", "credentials", "work", "history"] as const;

/** By `hashToken`; by the keyring; or by Better Auth, in a form of its own. */
export type Protection = "hashed" | "sealed" | "by-better-auth";

export type Expiry =
  | "never"
  /** A sweep deletes the row once its `expiresAt` has passed. */
  | "at-expiresAt"
  /** The back end may drop the row this long after its last write. Only for resources without indexes. */
  | { discardAfterMs: number }
  /** Part of the audit log, whose own sweep drops whole seals. */
  | "by-retention";

/** What follows when two rows want one value of a unique index. */
export interface Claim<R> {
  /** What a client is told. */
  taken: [field: string, message: string];
  /** An export can catch the value moving between rows. Its earlier holder is changed so, or else left out. */
  lost?(row: R): Partial<R>;
}

/** What the service does for a resource, beyond storing it. */
export interface Conduct<R extends Row, IndexName extends string> {
  belongsTo: Parent<R, IndexName>[];
  /** Refuses a change while its organization is suspended. Operators are not held to it. */
  suspension: Rule<R> | "unaffected";
  /** The events of a request's change. At most one of `before` and `after` is null. */
  audit: ((before: R | null, after: R | null, now: number) => Iterable<EventDraft>) | "none";
  /** A field inside another is named by its path, such as `rotation.seed`. */
  secrets: Partial<Record<Field<R> | `${Field<R>}.${string}`, Protection>> | "none";
  expiry: Expiry;
  exportStage: (typeof EXPORT_STAGES)[number];
  /** Then each write is named in the change log, from which an instance learns that its copy of a row is stale. */
  readByValidation: boolean;
  /** For a row that outlives some of its parts: a sweep takes them out, once the first of them has expired. */
  expiringParts?: { firstExpiry(row: R): string | null; withoutExpired(row: R, now: number): R };
  rules?: Rule<R>[];
  follows?: Follower[];
  claims?: Partial<Record<IndexName | "primary", Claim<R>>>;
  /** The name of the Better Auth model that these rows are. */
  betterAuthModel?: string;
  /** A server writes these rows though nobody has signed up, so an import may replace them. */
  inUnusedStore?: true;
}

// deno-lint-ignore no-explicit-any -- lists of resources mix row types, which rules both take and give.
export type Resource<R extends Row = any, IndexName extends string = string> =
  & Table<R, IndexName>
  & Conduct<R, IndexName>;

type Declaration<R extends Row, IndexName extends string> =
  & Omit<TableDeclaration<R, IndexName>, "discardAfterMs" | "logged">
  & Conduct<R, NoInfer<IndexName>>;

/** Curried, so that the row type is named and the index names are inferred. */
export function defineResource<R extends Row>(): <IndexName extends string = never>(
  declaration: Declaration<R, IndexName>,
) => Resource<R, IndexName> {
  return <IndexName extends string>(declaration: Declaration<R, IndexName>) => {
    const { name, key, indexes, randomKey, immutable, counted, ...conduct } = declaration;
    const { expiry, expiringParts, readByValidation: logged } = conduct;
    const table = defineTable<R>()({
      name,
      key,
      indexes: {
        ...indexes,
        ...expiry === "at-expiresAt" && { by_expiry: { fields: ["expiresAt"] } },
        ...expiringParts && { by_part_expiry: { fields: [expiringParts.firstExpiry] } },
      },
      randomKey,
      immutable,
      logged,
      counted,
      discardAfterMs: typeof expiry === "object" ? expiry.discardAfterMs : undefined,
    } as TableDeclaration<R, IndexName>);
    return Object.assign(table, conduct);
  };
}

export function follow<R extends Row>(table: Table<R>, run: Follower<R>["run"]): Follower {
  return { table, run } as Follower;
}

export function indexOf(resource: Resource, name: string): Index {
  return name === "primary" ? resource.primary : resource.indexes[name];
}

export function claimOn(index: Index): Claim<Row> | undefined {
  const resource = index.table as Resource;
  return Object.entries(resource.claims ?? {}).find(([name]) => indexOf(resource, name) === index)?.[1];
}

export function parentRef({ resource, field }: Parent, row: Row): Ref {
  return ref(resource, String(row[field]));
}
