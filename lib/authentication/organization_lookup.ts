/** Finds an organization by a unique value inside validation's own reads, at no round trip of its own. */
import { entryRef, type Index, type Ref } from "../../kv/table.ts";
import { type Instance, perInstance } from "../core/instance.ts";
import type { Organization } from "../organizations/resources/organizations.ts";
import { BoundedMap } from "../support/bounded_map.ts";

/** Where each value led last time. The organization's own record confirms that on every use. */
const knownIds = perInstance(() => new BoundedMap<string, string>(50_000));

export class OrganizationLookup {
  /** The organization to read, as far as is known. */
  id: string | null;
  #known: BoundedMap<string, string>;
  #name: string;
  #refuted?: string;

  constructor(instance: Instance, private index: Index<Organization>, private value: string) {
    this.#known = knownIds(instance);
    this.#name = `${index.name} ${value}`;
    this.id = this.#known.get(this.#name) ?? null;
  }

  /** The index entry to read while no id is known. */
  get entry(): Ref | null {
    return this.id ? null : entryRef(this.index, this.value);
  }

  /** Takes what was read for `entry` and for `id`. False if that calls for another read. */
  settle(entry: unknown, organization: Organization | null): boolean {
    if (this.id) {
      if (organization?.[this.index.fields[0] as keyof Organization] === this.value) return true;
      this.#known.delete(this.#name);
      [this.#refuted, this.id] = [this.id, null];
      return false;
    }
    const [id] = entry as string[] | null ?? [];
    // An entry that leads nowhere would otherwise be followed for ever.
    if (!id || id === this.#refuted) return true;
    this.#known.set(this.#name, this.id = id);
    return false;
  }
}
