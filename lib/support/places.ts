/** Lets a fixed number of tasks run at once. The others wait in order of arrival. */
export class Places {
  #free: number;
  #first: (() => void)[] = [];
  #others: (() => void)[] = [];

  constructor(count: number) {
    this.#free = count;
  }

  /** With `first`, the task goes before all that wait without it. It never starts before this call has returned. */
  async run<T>(task: () => Promise<T>, { first = false }: { first?: boolean } = {}): Promise<T> {
    await new Promise<void>((enter) => {
      if (this.#free === 0) return void (first ? this.#first : this.#others).push(enter);
      this.#free--;
      enter();
    });
    try {
      return await task();
    } finally {
      const next = this.#first.shift() ?? this.#others.shift();
      if (next) next();
      else this.#free++;
    }
  }
}
