import { ForeignKeyConstraintError } from "../errors.js";
import { type Instance, STATE } from "../model/state.js";
import { statementError } from "../query/statement-errors.js";
import { type Executor, readAll } from "../session/executor.js";
import { tableOf } from "../session/instance-context.js";
import { q, quote } from "../sql/fragment.js";
import { selectValues } from "../sql/value-list.js";
import { encodeValue } from "./encode-instance.js";

/** SQLite does not say which of several foreign keys failed, so this looks their parents up. */
export async function blameKeys(
  executor: Executor,
  instances: readonly Instance[],
  error: unknown,
): Promise<unknown> {
  if (!(error instanceof ForeignKeyConstraintError) || error.fields.length < 2) return error;
  const table = tableOf(executor, instances[0] as Instance);
  if (error.model !== table.definition.name) return error;
  try {
    const lookups = [...table.relations.values()].map(async (relation) => {
      if (relation.kind !== "forward") return [];
      const { field, target } = relation;
      const states = instances.map((instance) => instance[STATE]);
      const known = states.filter((state) => state.has(field) && !state.links?.[field.index]?.[STATE].isNew);
      const keys = selectValues([...new Set(known.map((state) => encodeValue(table, state, field)))]);
      const parent = `SELECT 1 FROM ${target.sql} WHERE ${quote(target.keyField.column)} = "~key".value`;
      const orphans = q`SELECT 1 FROM (${keys}) AS "~key" WHERE value IS NOT NULL AND NOT EXISTS (${parent}) LIMIT 1`;
      return (await readAll(executor, orphans)).length > 0 ? [field] : [];
    });
    const fields = (await Promise.all(lookups)).flat();
    const action = instances[0]?.[STATE].stored ? "update" : "insert";
    return fields.length > 0 ? statementError(error.cause, table, action, fields) : error;
  } catch {
    return error;
  }
}
