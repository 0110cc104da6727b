import { RecordNotFoundError } from "../errors.js";
import { type Instance, STATE } from "../model/state.js";
import type { Table } from "../model/table.js";
import { startQuery } from "../query/query.js";
import type { Executor } from "../session/executor.js";
import { identity, q, quote, type SqlValue } from "../sql/fragment.js";
import { valueList } from "../sql/value-list.js";
import { fetchInstances } from "./fetch.js";

interface Batch {
  keys: Map<string, SqlValue>;
  found: Promise<Map<string, Instance>>;
}

const batches: WeakMap<Executor, Map<Table, Batch>> = new WeakMap();

function openBatch(executor: Executor, table: Table): Batch {
  const open = batches.get(executor) ?? new Map<Table, Batch>();
  batches.set(executor, open);
  let batch = open.get(table);
  if (!batch) {
    const keys = new Map<string, SqlValue>();
    const found = Promise.resolve().then(async () => {
      open.delete(table);
      const { column, index } = table.keyField;
      const where = [q`${table.sql}.${quote(column)} IN ${valueList([...keys.values()])}`];
      const instances = await fetchInstances(executor, { ...startQuery(table), where });
      return new Map(
        instances.map((instance) => [identity(instance[STATE].stored?.[index] ?? null), instance]),
      );
    });
    batch = { keys, found };
    open.set(table, batch);
  }
  return batch;
}

/** Loads one row by its key. The calls of one tick share a query, and each gets an instance of its own. */
export async function loadBatched(executor: Executor, table: Table, key: SqlValue): Promise<Instance> {
  const { keys, found } = openBatch(executor, table);
  keys.set(identity(key), key);
  const stored = (await found).get(identity(key))?.[STATE].stored;
  const { name: model, fields } = table.definition;
  if (!stored)
    throw new RecordNotFoundError(`The ${model} that this key points at does not exist.`, { model });
  return table.hydrate(fields, stored, 0, executor);
}
