function ignore(): void {}

/** Runs work on IndexedDB one task at a time, in order. */
export class TaskQueue {
  #last: Promise<void> = Promise.resolve();

  /** Resolves when the tasks added so far are over, whatever their outcome. */
  get settled(): Promise<void> {
    return this.#last;
  }

  add<T>(task: () => T | Promise<T>): Promise<T> {
    const done = this.#last.then(task);
    this.#last = done.then(ignore, ignore);
    return done;
  }
}
