import type { Result, SqlValue, Statement } from "../../protocol/messages.js";
import { type Fragment, render } from "../../sql/fragment.js";

export type RunStatement = (statement: Statement, onRows?: (values: SqlValue[]) => void) => Result;

/** What a schema task runs its statements on. */
export class StatementRunner {
  readonly #run: RunStatement;

  constructor(run: RunStatement) {
    this.#run = run;
  }

  /** Returns the rows, laid end to end. With `onRows`, those of a long result go there instead. */
  run(fragment: Fragment, onRows?: (values: SqlValue[]) => void): SqlValue[] {
    return this.#run(render(fragment), onRows).values;
  }

  runAll(fragments: readonly Fragment[]): void {
    for (const fragment of fragments) this.run(fragment);
  }

  /** Runs `work` with pragmas set. They are not part of the transaction, so they are put back whatever happens. */
  withPragmas(on: readonly string[], off: readonly string[], work: () => void): void {
    try {
      this.runAll(on.map((pragma) => `PRAGMA ${pragma}`));
      work();
    } finally {
      this.runAll(off.map((pragma) => `PRAGMA ${pragma}`));
    }
  }

  /** The violations that `work` causes do not count. The engine checks for earlier ones at the commit. */
  withoutKeyChecks(work: () => void): void {
    const restore = this.run("PRAGMA defer_foreign_keys")[0] ? ["defer_foreign_keys = ON"] : [];
    this.withPragmas(["defer_foreign_keys = ON"], ["defer_foreign_keys = OFF", ...restore], work);
  }
}
