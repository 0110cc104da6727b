import { SqliterError } from "../../errors.js";
import type { Refusal } from "../../protocol/write-messages.js";

/** Ends a write for a reason that the page turns into the user's error. */
export class Refused extends SqliterError {
  readonly refusal: Refusal;

  constructor(refusal: Refusal, cause?: unknown) {
    super(refusal.reason, { cause });
    this.refusal = refusal;
  }
}
