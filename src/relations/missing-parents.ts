import { ForeignKeyConstraintError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { type Instance, STATE } from "../model/state.js";
import type { Table } from "../model/table.js";
import { encodeValue } from "../query/encode-instance.js";
import { type Executor, readAll } from "../query/executor.js";
import { tableOf } from "../query/instance-context.js";
import { statementError } from "../query/statement-errors.js";
import { q, quote } from "../sql/fragment.js";
import { selectValues } from "../sql/value-list.js";

/** SQLite does not say which key failed, so this names those that can have, if the models know of any. */
export function suspectKeys(
  table: Table,
  written: readonly Field[],
): { reason: string; fields: string[] } | undefined {
  const fields = written.flatMap(({ foreignKey }) => foreignKey?.name ?? []);
  if (fields.length > 0) {
    const keys = fields.map((name) => `${table.definition.name}.${name}`);
    return { reason: `${keys.join(" or ")} points at a row that does not exist`, fields };
  }
  const referrers = [...table.relations.values()].flatMap((relation) =>
    relation.kind === "reverse" && !/CASCADE|SET NULL/.test(relation.field.foreignKey?.options.onDelete ?? "")
      ? `${relation.target.definition.name}.${relation.field.foreignKey?.name}`
      : [],
  );
  return referrers.length > 0
    ? { reason: `other rows still point at it (see ${referrers.join(", ")})`, fields }
    : undefined;
}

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
