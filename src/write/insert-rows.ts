import { type Instance, type Row, STATE } from "../model/state.js";
import type { Table } from "../model/table.js";
import { checkRules } from "../model/validation.js";
import { statementError } from "../query/statement-errors.js";
import type { Executor } from "../session/executor.js";
import type { Rendered } from "../sql/fragment.js";
import { encodeChecked, markStored } from "./encode-instance.js";
import { type InsertPlan, insertSql, planOf } from "./insert-plan.js";
import { nowInSeconds } from "./query-writes.js";

/** Few enough for one statement and a responsive page. SQLite journals the index pages anew for each statement. */
const VALUES_PER_MESSAGE = 16_000;

export interface InsertOptions {
  /** Keeps `createdAt` and `updatedAt` where they are not 0. */
  timestampOverride?: boolean;
}

export interface BulkInsertOptions extends InsertOptions {
  /** Is told how many of the instances are written so far. They are stored only once all are. */
  onProgress?(done: number, total: number): void;
}

/** Rows that share a statement. */
interface Run {
  plan: InsertPlan;
  instances: Instance[];
  rows: Row[];
}

/** A field that SQLite is to fill is `undefined` in the row. */
export function encodeNewRow(
  table: Table,
  instance: Instance,
  { timestampOverride }: InsertOptions,
  now: number,
): Row {
  const state = instance[STATE];
  checkRules(table.definition, instance);
  return table.definition.fields.map((field) => {
    const value = state.values[field.index];
    if (field.filled) {
      const missing =
        value === undefined || (field.primary && (value === null || (field.builtIn && value === 0)));
      if (missing || field.filled === "always") return undefined;
    } else if (field.builtIn && !(timestampOverride && value)) return now;
    return encodeChecked(table, state, field);
  });
}

function planRuns(table: Table, instances: readonly Instance[], options: InsertOptions): Run[] {
  const now = nowInSeconds();
  const runs: Run[] = [];
  let run: Run | undefined;
  for (const instance of instances) {
    const row = encodeNewRow(table, instance, options, now);
    const plan = planOf(table, row);
    if (run?.plan !== plan || !plan.nextRow) {
      run = { plan, instances: [], rows: [] };
      runs.push(run);
    }
    run.instances.push(instance);
    run.rows.push(row);
  }
  return runs;
}

function statementOf({ plan, rows }: Run): Rendered {
  const statement = insertSql(plan, rows);
  statement.inserts = rows.length;
  if (plan.isOnlyNumbered) statement.rowNumbers = plan.returning;
  else statement.sql += plan.returning;
  return statement;
}

async function insertPart(
  executor: Executor,
  table: Table,
  instances: readonly Instance[],
  options: InsertOptions,
): Promise<void> {
  const { createdAt, updatedAt } = table.definition;
  const runs = planRuns(table, instances, options);
  const results = await executor.write(runs.map(statementOf));
  const undos: (() => void)[] = [];
  runs.forEach(({ plan: { omitted }, instances, rows }, at) => {
    const filled = results[at]?.values ?? [];
    const given = createdAt && updatedAt ? [...omitted, createdAt, updatedAt] : omitted;
    let next = 0;
    rows.forEach((row, index) => {
      for (const field of omitted) row[field.index] = filled[next++];
      undos.push(markStored(executor, table, instances[index] as Instance, row, given));
    });
  });
  executor.onRollback(() => {
    for (const undo of undos) undo();
  });
}

/** Inserts instances of one model, all or nothing, without looking at their relations. */
export async function insertRows(
  executor: Executor,
  table: Table,
  instances: readonly Instance[],
  options: BulkInsertOptions,
): Promise<void> {
  const total = instances.length;
  const size = Math.ceil(VALUES_PER_MESSAGE / table.definition.fields.length);
  const inParts = async (inner: Executor): Promise<void> => {
    const send = (start: number): Promise<void> | undefined => {
      const sent =
        start < total ? insertPart(inner, table, instances.slice(start, start + size), options) : undefined;
      sent?.catch(() => undefined);
      return sent;
    };
    // The next part is encoded while the worker writes this one.
    for (let start = 0, sent = send(0); sent; start += size) {
      const next = send(start + size);
      await sent;
      options.onProgress?.(Math.min(total, start + size), total);
      sent = next;
    }
  };
  try {
    // A callback may throw, and then nothing may stay.
    if (total > size || options.onProgress) await executor.atomically(inParts);
    else if (total > 0) await insertPart(executor, table, instances, options);
  } catch (error) {
    throw statementError(error, table, "insert");
  }
}
