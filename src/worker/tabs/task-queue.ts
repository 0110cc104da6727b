/** Runs work on IndexedDB one task at a time, in order. */
export class TaskQueue {
  #last: Promise<void> = Promise.resolve();

  /** Resolves when the tasks added so far are over, whatever their outcome. */
  get settled(): Promise<void> {
    return this.#last;
  }

  add(task: () => void | Promise<void>): Promise<void> {
    const done = this.#last.then(task);
    this.#last = done.catch(() => undefined);
    return done;
  }
}
