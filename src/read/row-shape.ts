import { RecordFetchError } from "../errors.js";
import type { Field } from "../model/definition.js";
import { type Instance, STATE } from "../model/state.js";
import type { Relation, Table } from "../model/table.js";
import { badAlias } from "../query/projection.js";
import type { Query } from "../query/query.js";
import type { Executor } from "../session/executor.js";
import { type Fragment, identity, quote, type SqlValue } from "../sql/fragment.js";
import type { Operand } from "../sql/operators.js";
import { Misfit } from "../sql/values.js";

/** One model's columns within a row. */
interface Part {
  table: Table;
  fields: readonly Field[];
  start: number;
  /** Where its key stands. */
  keyAt: number;
  children: Map<Field, Part>;
  /** Instances by key, so that rows with the same parent share it. */
  seen: Map<unknown, Instance>;
}

const columnLists: WeakMap<readonly Field[], readonly string[]> = new WeakMap();

function quotedColumns(fields: readonly Field[]): readonly string[] {
  let columns = columnLists.get(fields);
  if (!columns) {
    columns = fields.map(({ column }) => quote(column));
    columnLists.set(fields, columns);
  }
  return columns;
}

export function decodeOutput({ converter, label }: Operand, stored: SqlValue, model: string): unknown {
  try {
    return stored === null ? null : converter.decode(stored);
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    throw new RecordFetchError(`Cannot read ${label}. ${error.message}, but a row holds something else.`, {
      model,
    });
  }
}

/**
 * Which columns a query selects, and how a row becomes an instance with its joined instances and included values.
 * Columns are told apart by position, so equal names cannot mix them up. It serves one run.
 */
export class RowShape {
  readonly columns: Fragment[] = [];
  width = 0;
  readonly #root: Part;
  readonly #query: Query;

  /** Adds the joins for the query's `related` to its scope. */
  constructor(query: Query) {
    const { scope, fields, related, included } = query;
    this.#query = query;
    const linking = related.flatMap(([first]) =>
      first?.kind === "forward" && !fields.includes(first.field) ? first.field : [],
    );
    this.#root = this.#add(
      scope.table,
      scope.alias,
      linking.length ? [...new Set([...fields, ...linking])] : fields,
    );
    for (const hops of related) {
      let part = this.#root;
      hops.forEach((relation, depth) => {
        const { target, field } = relation as Relation & { kind: "forward" };
        const child =
          part.children.get(field) ??
          this.#add(target, scope.follow(hops.slice(0, depth + 1)), target.definition.fields);
        part.children.set(field, child);
        part = child;
      });
    }
    for (const { sql } of included?.values() ?? []) this.columns.push(sql);
    this.width += included?.size ?? 0;
  }

  /** The instance of the row that begins at `at`. With `shared`, rows with the same key give the same one. */
  read(values: readonly SqlValue[], at: number, executor: Executor, shared?: boolean): Instance {
    const instance = shared
      ? (this.#share(this.#root, values, at, executor) as Instance)
      : this.#read(this.#root, values, at, executor);
    const { included } = this.#query;
    if (included && !instance[STATE].included)
      this.#include(instance, included, values, at + this.width - included.size);
    return instance;
  }

  /** The properties are not enumerable, so that spreading and `toJSON` give the fields alone. */
  #include(
    instance: Instance,
    included: ReadonlyMap<string, Operand>,
    values: readonly SqlValue[],
    start: number,
  ): void {
    const state = instance[STATE];
    let at = start;
    state.included = new Map();
    for (const [alias, operand] of included) {
      // Only an instance shows the properties that its class's constructor adds.
      if (alias in instance) throw badAlias(this.#query, alias);
      const value = decodeOutput(operand, values[at++] as SqlValue, state.definition.name);
      state.included.set(alias, value);
      Object.defineProperty(instance, alias, { value, configurable: true });
    }
  }

  #add(table: Table, alias: string, fields: readonly Field[]): Part {
    const start = this.width;
    this.columns.push(`${alias}.${quotedColumns(fields).join(`, ${alias}.`)}`);
    this.width += fields.length;
    return {
      table,
      fields,
      start,
      keyAt: start + fields.indexOf(table.keyField),
      children: new Map(),
      seen: new Map(),
    };
  }

  #read(part: Part, values: readonly SqlValue[], at: number, executor: Executor): Instance {
    const instance = part.table.hydrate(part.fields, values, at + part.start, executor);
    if (part.children.size === 0) return instance;
    const state = instance[STATE];
    state.links ??= [];
    for (const [field, child] of part.children) state.link(field, this.#share(child, values, at, executor));
    return instance;
  }

  /** `undefined` where a join found no row. */
  #share(part: Part, values: readonly SqlValue[], at: number, executor: Executor): Instance | undefined {
    const key = values[at + part.keyAt] as SqlValue;
    if (key === null) return undefined;
    const id = typeof key === "object" ? identity(key) : key;
    let instance = part.seen.get(id);
    if (!instance) {
      instance = this.#read(part, values, at, executor);
      part.seen.set(id, instance);
    }
    return instance;
  }
}
