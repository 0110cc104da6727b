import type { Refusal } from "../../sync-protocol/messages.js";

/** Ends a request with a refusal. The client reads the message, so it holds no SQL and no values. */
export class Refused extends Error {
  readonly reason: Refusal["error"];

  constructor(reason: Refusal["error"], message: string) {
    super(message);
    this.reason = reason;
  }
}
