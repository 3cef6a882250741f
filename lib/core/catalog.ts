import type { RowChange, Transaction } from "../../kv/transaction.ts";
import type { Change } from "./change.ts";
import type { EventDraft } from "./events.ts";
import type { Instance } from "./instance.ts";
import type { JobKind } from "./jobs/job_kind.ts";
import { type Follower, indexOf, type Parent, type Resource } from "./resource.ts";

/** Sees a change whole, once its events are known. It may refuse it, or add what has no event of its own, such as mail. */
export type ChangeRule = (change: Change, events: EventDraft[]) => Promise<void>;

type Sweep = (instance: Instance) => Promise<void>;

/** What the features hand to the core, which imports none of them. */
export interface CatalogParts {
  /** Rules run, and events are written, in this order. A resource comes after those that it belongs to. */
  resources: readonly Resource[];
  jobKinds: readonly JobKind[];
  changeRules?: readonly ChangeRule[];
  /** Run once a minute, after the sweeps that the declarations imply. */
  sweeps?: readonly Sweep[];
  /** Refuses a change whose caller is no longer who they were when the request began, and guards that they stay so. */
  confirmCaller(change: Change): Promise<void>;
}

/** A resource's rows, as the children of one parent. */
export interface Dependent {
  resource: Resource;
  parent: Parent;
  deleteBy: string;
  audited?: true;
}

type ResourceChange = RowChange & { table: Resource };

export class Catalog {
  readonly resources: readonly Resource[];
  readonly jobKinds: readonly JobKind[];
  readonly changeRules: readonly ChangeRule[];
  readonly sweeps: readonly Sweep[];
  readonly confirmCaller: CatalogParts["confirmCaller"];
  /** The rows that a cleanup deletes. */
  readonly dependents: readonly Dependent[];
  #followers: readonly Follower[];
  #places: Map<string, number>;
  #ordered = new WeakMap<readonly RowChange[], ResourceChange[]>();

  constructor({ resources, jobKinds, changeRules = [], sweeps = [], confirmCaller }: CatalogParts) {
    this.resources = resources;
    this.jobKinds = jobKinds;
    this.changeRules = changeRules;
    this.sweeps = sweeps;
    this.confirmCaller = confirmCaller;
    this.#places = new Map(resources.map(({ name }, place) => [name, place]));
    this.#followers = resources.flatMap(({ follows = [] }) => follows);
    this.dependents = resources.flatMap((resource) =>
      resource.belongsTo.flatMap((parent) => dependentOf(resource, parent))
    );
  }

  resourceNamed(name: string): Resource {
    return this.resources[this.#placeOf(name)];
  }

  /** What a transaction has written, in the order of the resources. It is worked out again only after a write. */
  changesIn(tx: Transaction): readonly ResourceChange[] {
    const changes = tx.allChanges();
    let ordered = this.#ordered.get(changes);
    if (!ordered) {
      ordered = changes.map((row) => ({ ...row, table: this.resourceNamed(row.table.name) }))
        .sort((a, b) => this.#placeOf(a.table.name) - this.#placeOf(b.table.name));
      this.#ordered.set(changes, ordered);
    }
    return ordered;
  }

  #placeOf(name: string): number {
    const place = this.#places.get(name);
    if (place === undefined) throw new Error(`The resource ${name} is missing from lib/assembly/catalog.ts`);
    return place;
  }

  async runFollowers(tx: Transaction, row: RowChange, now: number): Promise<void> {
    for (const follower of this.#followers) if (follower.table === row.table) await follower.run(tx, row, now);
  }
}

function dependentOf(resource: Resource, parent: Parent): Dependent[] {
  if (parent.whenGone === "expire") {
    if (resource.expiry === "never") throw new Error(`${resource.name} never expires, so its parent must delete it`);
    return [];
  }
  const index = indexOf(resource, parent.whenGone.deleteBy);
  if (index.fields[0] !== parent.field || index.when) {
    throw new Error(`${index.name} cannot find every ${resource.name} by its ${parent.field}`);
  }
  return [{ resource, parent, ...parent.whenGone }];
}
