// The writes that are one statement of the page's, or a user's own SQL.
import type { TableFacts } from "../model/column-facts.js";
import type { Field } from "../model/definition.js";
import type { Instance } from "../model/state.js";
import type { Table } from "../model/table.js";
import type { Result } from "../protocol/messages.js";
import type { TableSpec } from "../protocol/schema-messages.js";
import type { StatementKey, StatementWrite } from "../protocol/write-messages.js";
import { queryByKey } from "../query/by-key.js";
import type { Query } from "../query/query.js";
import { type Action, statementError } from "../query/statement-errors.js";
import { deleteSql, updateSql } from "../query/write-sql.js";
import type { Executor } from "../session/executor.js";
import { tablesUnderWay, withFacts } from "../session/schema-tasks.js";
import {
  type Argument,
  type Fragment,
  type InstanceKey,
  isInstanceKey,
  type KeyParameter,
  render,
} from "../sql/fragment.js";
import { notFound } from "./refusals.js";
import { sendWrite } from "./sent-write.js";
import { SnapshotSet } from "./snapshot-set.js";

type Form = StatementWrite["form"];

/** Gives a statement as the column facts have it: the page's, or those that the worker has sent. */
export type Compile = (facts?: Map<string, TableFacts>) => StatementWrite;

/**
 * Compiles a statement of a write, and leaves the keys of pending instances to the worker. Call the result when the
 * request leaves: the SQL may depend on what opening has found out about the columns.
 */
export function compileWrite(snapshots: SnapshotSet, fragment: Fragment, form: Form): Compile {
  const { catalog, isBesideTransaction } = snapshots.executor;
  const changing = tablesUnderWay(catalog);
  const mayBeOutdated = form !== "script" && (changing.length > 0 || isBesideTransaction);
  const refs = new Map<InstanceKey, StatementKey>();
  const refTo = (key: Argument): StatementKey => {
    if (!isInstanceKey(key)) return key;
    if (!refs.has(key)) {
      const snapshot = snapshots.keyOf(key.instance as Instance);
      refs.set(key, snapshot ? [snapshot.number, key.source] : key.now());
    }
    return refs.get(key) as StatementKey;
  };
  const compile = (): StatementWrite => {
    const keys: StatementWrite["keys"] = [];
    const onKeys = (parameter: KeyParameter, at: number): unknown =>
      keys.push({ at, refs: parameter.items.map(refTo), width: parameter.width });
    const { sql, params } = render(fragment, onKeys);
    return { kind: "statement", sql, params, keys, form, mayBeOutdated };
  };
  // The first time takes the snapshots, at the call.
  compile();
  return (facts) => (facts ? withFacts([...catalog.tables, ...changing], facts, compile) : compile());
}

/** Runs a statement in its place among the writes. */
export async function writeStatement(
  executor: Executor,
  fragment: Fragment,
  form: Form,
  outdates?: TableSpec[],
): Promise<Result> {
  const snapshots = new SnapshotSet(executor);
  const compile = compileWrite(snapshots, fragment, form);
  return (await sendWrite(snapshots, () => ({ ...compile(), outdates }), { compile })) as Result;
}

async function run(
  executor: Executor,
  query: Query,
  statement: Fragment,
  action: Action,
  form: Form,
  written?: Field[],
): Promise<number> {
  try {
    return (await writeStatement(executor, statement, form)).changes;
  } catch (error) {
    throw statementError(error, query.scope.table, action, written);
  }
}

export async function updateRows(executor: Executor, query: Query, values: object): Promise<number> {
  const update = updateSql(query, values);
  return update ? run(executor, query, update.statement, "update", "plain", update.fields) : 0;
}

export async function deleteRows(executor: Executor, query: Query): Promise<number> {
  return run(executor, query, deleteSql(query), "delete", "plain");
}

export async function deleteByKey(executor: Executor, table: Table, key: unknown): Promise<void> {
  const query = queryByKey(table, key);
  if ((await run(executor, query, deleteSql(query), "delete", "deleteOne")) === 0) throw notFound(table);
}
