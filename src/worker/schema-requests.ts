import type { Requests } from "../protocol/messages.js";
import { type PackedRows, unpackRows } from "../protocol/packed-rows.js";
import type { SchemaAnswer, SchemaRequest } from "../protocol/schema-messages.js";
import type { OpenDatabase } from "./open-database.js";
import { NeedsDefaults } from "./schema/defaults.js";
import { StatementRunner } from "./schema/statement-runner.js";
import { runSchemaTask, surveyAfter } from "./schema/tasks.js";
import { findPlainColumns } from "./schema/wrapped-columns.js";
import { keepFacts } from "./writes/column-facts.js";
import { answerTo, type Caller, type Steps, type WriteContext } from "./writes/job.js";

/** Runs a schema task as one read or as one write. */
export function handleSchemaRequest(
  { engine, queue }: OpenDatabase,
  { transaction, request, writes }: Requests["schema"][0],
  caller: Caller,
): void {
  function* runTask(task: SchemaRequest, inside: boolean): Steps<SchemaAnswer> {
    const runner = new StatementRunner((statement, onRows) => {
      const sink = onRows && ((piece: PackedRows): void => onRows(unpackRows(piece)));
      return writes ? engine.writeOne(statement, sink) : engine.read(inside, statement, false, sink);
    });
    const steps = runSchemaTask(runner, task);
    let step = steps.next();
    while (!step.done) step = steps.next(yield* answerTo(caller.ask("rewrite", step.value)));
    const facts = surveyAfter(runner, task, step.value);
    keepFacts(engine, facts);
    return { value: step.value, plainColumns: findPlainColumns(runner), facts };
  }

  /** Only the page can draw values from a default. The task starts again once it has drawn enough. */
  function* run({ restart }: WriteContext): Steps<SchemaAnswer> {
    for (let task = request; ; ) {
      try {
        return yield* runTask(task, true);
      } catch (error) {
        if (!(error instanceof NeedsDefaults)) throw error;
        restart();
        task = { ...task, specs: yield* answerTo(caller.ask("defaults", error.needs)) };
      }
    }
  }

  if (writes) queue.submit(transaction, { kind: "write", run }, caller);
  // A task that only reads asks nothing, so its first step is its last.
  else queue.read(transaction, caller, (inside) => runTask(request, inside).next().value);
}
