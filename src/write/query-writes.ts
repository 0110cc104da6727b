// Runs an UPDATE or a DELETE for all the rows of a query.
import type { Field } from "../model/definition.js";
import type { Query } from "../query/query.js";
import { type Action, statementError } from "../query/statement-errors.js";
import { deleteSql, updateSql } from "../query/write-sql.js";
import type { Executor } from "../session/executor.js";
import { type Fragment, join, q, quote } from "../sql/fragment.js";

export { nowInSeconds } from "../sql/values.js";

export function assignments(values: Iterable<readonly [Field, Fragment]>): Fragment {
  return join([...values].map(([field, value]) => q`${quote(field.column)} = ${value}`));
}

async function run(
  executor: Executor,
  query: Query,
  statement: Fragment,
  action: Action,
  written?: Field[],
): Promise<number> {
  try {
    const [result] = await executor.write([statement]);
    return result?.changes ?? 0;
  } catch (error) {
    throw statementError(error, query.scope.table, action, written);
  }
}

export async function updateRows(executor: Executor, query: Query, values: object): Promise<number> {
  const update = updateSql(query, values);
  return update ? run(executor, query, update.statement, "update", update.fields) : 0;
}

export async function deleteRows(executor: Executor, query: Query): Promise<number> {
  return run(executor, query, deleteSql(query), "delete");
}
