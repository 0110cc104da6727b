import { RecordNotFoundError } from "../errors.js";
import { type Field, referencedField } from "../model/definition.js";
import { type Instance, STATE } from "../model/state.js";
import type { Table } from "../model/table.js";
import { OWNER_KEY, ownersSql } from "../query/prefetches.js";
import { startQuery } from "../query/query.js";
import type { Executor } from "../session/executor.js";
import { identity, quote, type SqlValue } from "../sql/fragment.js";
import { readInstances } from "./rows.js";

interface Batch {
  keys: Map<string, SqlValue>;
  found: Promise<Map<string, Instance>>;
}

/** By table, and then by the field that the keys are values of. */
const batches: WeakMap<Executor, Map<Table, Map<Field, Batch>>> = new WeakMap();

/** Each row comes with the key that found it, which under a collation or an affinity need not be spelt like its own. */
async function load(executor: Executor, table: Table, field: Field, keys: Batch["keys"]): Batch["found"] {
  const found = new Map<string, Instance>();
  const where = [`${table.sql}.${quote(field.column)} = ${OWNER_KEY}`];
  await readInstances(executor, { ...startQuery(table), where, owners: ownersSql([...keys.values()]) }, [], {
    columns: [OWNER_KEY],
    onRow: (instance, [key = null]) => found.set(identity(key), instance),
  });
  return found;
}

function openBatch(executor: Executor, table: Table, field: Field): Batch {
  const tables = batches.get(executor) ?? new Map<Table, Map<Field, Batch>>();
  const open = tables.get(table) ?? new Map<Field, Batch>();
  batches.set(executor, tables.set(table, open));
  let batch = open.get(field);
  if (!batch) {
    const keys = new Map<string, SqlValue>();
    const found = Promise.resolve().then(() => {
      open.delete(field);
      return load(executor, table, field, keys);
    });
    batch = { keys, found };
    open.set(field, batch);
  }
  return batch;
}

/** Loads the row that a foreign key points at. The calls of one tick share a query, and each gets an instance of its own. */
export async function loadBatched(
  executor: Executor,
  table: Table,
  key: SqlValue,
  foreignKey: Field,
): Promise<Instance> {
  const { keys, found } = openBatch(executor, table, referencedField(table.definition, foreignKey));
  keys.set(identity(key), key);
  const stored = (await found).get(identity(key))?.[STATE].stored;
  const { name: model, fields } = table.definition;
  if (!stored)
    throw new RecordNotFoundError(`The ${model} that this key points at does not exist.`, { model });
  return table.hydrate(fields, stored, 0, executor);
}
