/** A map that forgets the entries that were used longest ago, so that callers cannot make it grow without end. */
export class BoundedMap<K, V> {
  #current = new Map<K, V>();
  #previous = new Map<K, V>();
  #generationSize: number;

  constructor(capacity: number) {
    this.#generationSize = Math.ceil(capacity / 2);
  }

  get(key: K): V | undefined {
    let value = this.#current.get(key);
    if (value === undefined && (value = this.#previous.get(key)) !== undefined) this.set(key, value);
    return value;
  }

  set(key: K, value: V): void {
    // Dropping a whole generation is constant time; deleting a Map's first key again and again is not.
    if (this.#current.size >= this.#generationSize) [this.#previous, this.#current] = [this.#current, new Map()];
    this.#current.set(key, value);
  }

  delete(key: K): void {
    this.#current.delete(key);
    this.#previous.delete(key);
  }
}
