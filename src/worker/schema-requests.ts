import type { Operations } from "../protocol/messages.js";
import { type PackedRows, unpackRows } from "../protocol/packed-rows.js";
import type { SchemaAnswer } from "../protocol/schema-messages.js";
import type { OpenDatabase } from "./open-database.js";
import { NeedsDefaults } from "./schema/defaults.js";
import { StatementRunner } from "./schema/statement-runner.js";
import { runSchemaTask } from "./schema/tasks.js";
import type { Caller } from "./writes/write-queue.js";

/** Runs a schema task as one read or as one write. */
export function handleSchemaRequest(
  database: OpenDatabase,
  { scope, request, writes, logging }: Operations["schema"][0],
  caller: Caller,
): void {
  const { engine } = database;
  const run = (): SchemaAnswer => {
    const runner = new StatementRunner((statement, onRows) => {
      const sink = onRows && ((piece: PackedRows): void => onRows(unpackRows(piece)));
      return writes ? engine.writeOne(statement, sink) : engine.read(scope !== 0, statement, false, sink);
    }, logging);
    return { value: runSchemaTask(runner, request), ...runner.notes };
  };
  if (!writes) {
    caller.resolve(scope === 0 ? run() : database.queue.within(scope, run));
    return;
  }
  const reject = (error: unknown): void =>
    error instanceof NeedsDefaults
      ? caller.resolve({ needs: error.needs, foreignDates: [], log: [] } satisfies SchemaAnswer)
      : caller.reject(error);
  database.queue.submit(scope, { kind: "write", run }, { resolve: caller.resolve, reject });
}
