/** Lets the transactions of one process that lost a race for a key retry one after another, not all at once. */
export class RetryQueue {
  #lastInLine = new Map<string, Promise<void>>();

  /** Waits for those ahead, but no longer than `patienceMs`. Call the result to let the next one go. */
  async take(name: string, patienceMs: number): Promise<() => void> {
    const ahead = this.#lastInLine.get(name);
    const { promise: done, resolve: finish } = Promise.withResolvers<void>();
    this.#lastInLine.set(name, done);
    if (ahead) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, patienceMs);
        ahead.then(() => {
          clearTimeout(timer);
          resolve();
        });
      });
    }
    return () => {
      if (this.#lastInLine.get(name) === done) this.#lastInLine.delete(name);
      finish();
    };
  }
}
