import type { Field } from "../model/definition.js";
import { type Instance, STATE } from "../model/state.js";
import type { Relation, Table } from "../model/table.js";
import type { Scope } from "../query/scope.js";
import type { Executor } from "../session/executor.js";
import { quote, type SqlValue } from "../sql/fragment.js";

/** One model's columns within a row. */
interface Part {
  table: Table;
  fields: readonly Field[];
  start: number;
  /** Where its key stands, if it is a joined model. */
  keyAt: number;
  children: Map<Field, Part>;
  /** Joined instances by key, so that rows with the same parent share it. */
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

/**
 * Which columns a query selects, and how a row becomes an instance with its joined instances.
 * Columns are told apart by position, so equal names cannot mix them up. It serves one run.
 */
export class RowShape {
  columns = "";
  width = 0;
  readonly #root: Part;

  /** Adds the joins for `related` to `scope`. */
  constructor(scope: Scope, fields: readonly Field[], related: readonly (readonly Relation[])[] = []) {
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
  }

  /** The instance of the row that begins at `at`. */
  read(values: readonly SqlValue[], at: number, executor: Executor): Instance {
    return this.#read(this.#root, values, at, executor);
  }

  #add(table: Table, alias: string, fields: readonly Field[]): Part {
    const start = this.width;
    this.columns += `${start ? ", " : ""}${alias}.${quotedColumns(fields).join(`, ${alias}.`)}`;
    this.width += fields.length;
    return {
      table,
      fields,
      start,
      keyAt: start + table.keyField.index,
      children: new Map(),
      seen: new Map(),
    };
  }

  #read(part: Part, values: readonly SqlValue[], at: number, executor: Executor): Instance {
    const instance = part.table.hydrate(part.fields, values, at + part.start, executor);
    if (part.children.size === 0) return instance;
    for (const [field, child] of part.children) {
      const key = values[at + child.keyAt];
      if (key === null) continue;
      let target = child.seen.get(key);
      if (!target) {
        target = this.#read(child, values, at, executor);
        child.seen.set(key, target);
      }
      instance[STATE].link(field, target);
    }
    return instance;
  }
}
