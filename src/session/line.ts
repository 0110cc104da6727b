/** Keeps a session's writes in the order of their calls while one of them cannot be sent yet. */
export class Line {
  /** Resolves when the steps so far are over; absent while there are none. */
  tail: Promise<void> | undefined;
  /** Set while the step at the front sends its own writes, which must not line up again. */
  isPassing = false;

  /** Runs `step` after `ready`, and once the callers of earlier steps have sent their requests. */
  add<T>(step: () => T | Promise<T>, ready?: Promise<void>): Promise<T> {
    const result = Promise.all([ready, this.tail]).then(step);
    const tail = result
      .catch(() => undefined)
      .then(() => {
        if (this.tail === tail) this.tail = undefined;
      });
    this.tail = tail;
    return result;
  }

  /** `send` is asynchronous, and so does not throw. */
  pass<T>(send: () => Promise<T>): Promise<T> {
    this.isPassing = true;
    const sent = send();
    this.isPassing = false;
    return sent;
  }
}
