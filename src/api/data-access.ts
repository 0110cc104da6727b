// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile

import { checkRead, checkWrite, refuseMistake } from "../arguments.js";
import type { Model } from "../model/field-specs.js";
import { isInternalName } from "../model/naming.js";
import type { Table } from "../model/table.js";
import type { KeyOf } from "../model/types.js";
import type { DropTask } from "../protocol/schema-messages.js";
import type { Changes, Explained, Where, WithKeys } from "../query/filter-types.js";
import { startQuery } from "../query/query.js";
import { addFilters } from "../query/refinements.js";
import type { Selectable } from "../query/result-types.js";
import { CatalogScope } from "../query/scope.js";
import { junctionSpecs } from "../schema/junction-specs.js";
import { readAll } from "../session/executor.js";
import { runSchemaTask, withRawSql } from "../session/schema-tasks.js";
import type { Session } from "../session/session.js";
import { Expression, resolve } from "../sql/expression.js";
import { type Fragment, render, type SqlValue, splitRows } from "../sql/fragment.js";
import { verbatim } from "../sql/sql-tag.js";
import { anyValue, encodeArgument, encodeText } from "../sql/values.js";
import { getOrCreate } from "../write/get-or-create.js";
import {
  type BulkInsertOptions,
  type InsertOptions,
  insertInstances,
  upsertInstance,
  writeInstance,
} from "../write/instance-writes.js";
import { deleteByKey, updateRows, writeStatement } from "../write/query-writes.js";
import type { Assignments } from "../write/value-types.js";
import { MIGRATE_OPTIONS, type MigrateOptions, migrateTable } from "./migrate.js";
import { Reader } from "./reader.js";

/** Any instance of a model, whole or partial. */
interface Stored {
  readonly "~shape": unknown;
}

/** The options of `upsert`. */
export interface UpsertOptions<T> {
  /** The key or unique fields by which a row is met. By default, any of them. */
  on?: Selectable<T> | readonly Selectable<T>[];
  /** The only fields that a row which is met gets. The instance then gets the others from that row. */
  update?: readonly Selectable<T>[];
}

/** What `execute` gives. */
export interface ExecuteResult<Row = Record<string, SqlValue>> {
  /** The last statement's rows, by column name. */
  rows: Row[];
  /** The rows inserted, updated or deleted, not counting triggers and cascades. */
  changes: number;
}

function dropTask(table: Table): DropTask {
  return { junctions: junctionSpecs(table) };
}

/** The methods that a database and a transaction share. */
export class DataAccess extends Reader {
  readonly #session: Session;

  /** @internal */
  constructor(session: Session) {
    super(session);
    this.#session = session;
    session.handle = this;
  }

  /**
   * Stores a new instance, and any unsaved ones that it was given. It gains its key and timestamps, and is returned.
   *
   * @example
   * const jane = await db.insert(new Author({ name: "Jane Austen" }));
   */
  async insert<T extends Stored>(instance: T, options?: InsertOptions): Promise<T> {
    checkWrite("insert", arguments, 1, { timestampOverride: "boolean" });
    await writeInstance(this.#session, instance, {
      kind: "insert",
      keepsTimestamps: options?.timestampOverride,
    });
    return instance;
  }

  /**
   * Stores any number of new instances of one model, all or none, and returns them.
   *
   * @example
   * await db.bulkInsert(["red", "green"].map((name) => new Tag({ name })));
   */
  async bulkInsert<T extends Stored>(instances: readonly T[], options?: BulkInsertOptions): Promise<T[]> {
    checkWrite("bulkInsert", arguments, 1, { timestampOverride: "boolean", onProgress: "function" });
    if (!Array.isArray(instances)) throw new TypeError("bulkInsert takes an array of instances.");
    const all = [...instances];
    if (all.length > 0) await insertInstances(this.#session, all, options ?? {});
    return all;
  }

  /**
   * Assigns `values`, all or none, and writes the fields that have changed and `updatedAt`. Returns the instance.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await db.update(book, { year: 1815 });
   */
  async update<T extends Stored>(instance: T, values?: Assignments<NoInfer<T>>): Promise<T> {
    checkWrite("update", arguments, 2);
    await writeInstance(this.#session, instance, { kind: "update" }, values);
    return instance;
  }

  /**
   * Inserts an instance, or updates the row that has the same key or unique fields. `on` says which of those count.
   *
   * @example
   * await db.upsert(new Book({ pk: 1, title: "Emma", authorId: 1 }), { on: "pk", update: ["title"] });
   */
  async upsert<T extends Stored>(instance: T, options?: UpsertOptions<T>): Promise<T> {
    checkWrite("upsert", arguments, 1, { on: "any", update: "any" });
    await upsertInstance(this.#session, instance, options ?? {});
    return instance;
  }

  /**
   * Finds the first row that has the values of `where`, or else inserts one with those and the `defaults`.
   * No other write, of any tab, can come between the two.
   *
   * @example
   * const { instance: tag, created } = await db.getOrCreate(Tag, { name: "classic" });
   */
  async getOrCreate<T>(
    model: Model<T>,
    where: Assignments<NoInfer<T>>,
    defaults: Assignments<NoInfer<T>> = {},
  ): Promise<{ instance: T; created: boolean }> {
    checkWrite("getOrCreate", arguments, 3);
    return getOrCreate(
      this.#session,
      this.#session.catalog.tableOf(model),
      where,
      defaults,
    ) as Promise<never>;
  }

  /**
   * Sets fields on the rows that match, and returns their number.
   *
   * @example
   * await db.updateWhere(Book, { year: null }, { year: 1900 });
   */
  updateWhere<T, const W extends object>(
    model: Model<T>,
    where: Where<NoInfer<T>, W> & WithKeys<W>,
    values: Changes<NoInfer<T>>,
  ): Promise<number>;
  /**
   * Sets fields on the rows that match, and returns their number.
   *
   * @example
   * await db.updateWhere(Book, { year: null }, { year: 1900 });
   */
  updateWhere<T, const W extends object>(
    model: Model<T>,
    where: Explained<NoInfer<T>, W>,
    values: Changes<NoInfer<T>>,
  ): Promise<number>;
  async updateWhere(model: Model<unknown>, where: object, values: object): Promise<number> {
    checkWrite("updateWhere", arguments, 3);
    return updateRows(
      this.#session,
      addFilters(startQuery(this.#session.catalog.tableOf(model)), [where]),
      values,
    );
  }

  /**
   * Deletes the row with this key.
   *
   * @example
   * await db.delete(Book, 1);
   */
  async delete<T>(model: Model<T>, pk: KeyOf<T>): Promise<void> {
    checkWrite("delete", arguments, 2);
    await deleteByKey(this.#session, this.#session.catalog.tableOf(model), pk);
  }

  /**
   * Runs SQL, with its values bound. Several statements run all or nothing, and the last one gives the rows.
   *
   * @example
   * const { rows } = await db.execute(sql`SELECT title FROM books WHERE year = ${1815}`);
   */
  execute<Row = Record<string, SqlValue>>(statement: Expression<unknown>): Promise<ExecuteResult<Row>>;
  execute<Row = Record<string, SqlValue>>(
    text: string,
    params?: readonly (SqlValue | boolean | Date)[],
  ): Promise<ExecuteResult<Row>>;
  async execute(
    statement: Expression<unknown> | string,
    params: readonly unknown[] = [],
  ): Promise<ExecuteResult> {
    checkWrite("execute", arguments, statement instanceof Expression ? 1 : 2);
    const scope = new CatalogScope(this.#session.catalog);
    if (!Array.isArray(params)) throw new TypeError("execute takes its parameters as an array.");
    const fragment: Fragment =
      statement instanceof Expression
        ? verbatim(resolve(statement, scope))
        : {
            sql: encodeText(statement),
            params: Array.from(params, (value, at) => encodeArgument(anyValue, value, `parameter ${at + 1}`)),
          };
    refuseMistake(scope.mistake);
    const {
      values,
      changes,
      columns = [],
    } = await withRawSql(this.#session, render(fragment, () => undefined).sql, (outdates) =>
      writeStatement(this.#session, fragment, "script", outdates),
    );
    const rows = splitRows(values, columns.length || 1).map((row) =>
      Object.fromEntries(columns.map((name, at) => [name, row[at] as SqlValue])),
    );
    return { rows, changes };
  }

  /**
   * Makes a model known, and creates its table, junctions and indexes, and those of the classes that it points at.
   *
   * @example
   * await db.createTable(Book);
   */
  async createTable(model: Model<unknown>, options?: { existsOk?: boolean; force?: boolean }): Promise<void> {
    checkWrite("createTable", arguments, 1, { existsOk: "boolean", force: "boolean" });
    const { existsOk = true, force = false } = options ?? {};
    const tables = this.#register(model);
    const table = this.#session.catalog.tableOf(model);
    const task = { mustBeNew: !existsOk, dropFirst: force ? dropTask(table) : undefined };
    await runSchemaTask(this.#session, "sync", task, [...tables, table]);
  }

  /**
   * Drops a model's table and junctions. It is refused while rows of other tables point at its rows.
   *
   * @example
   * await db.dropTable(Book);
   */
  async dropTable(model: Model<unknown>): Promise<void> {
    checkWrite("dropTable", arguments, 1);
    const table = this.#session.catalog.tableOf(model);
    await runSchemaTask(this.#session, "drop", dropTask(table), [table]);
  }

  /**
   * The names of the tables, junctions included, in alphabetical order.
   *
   * @example
   * const names = await db.getTableNames();
   */
  async getTableNames(): Promise<string[]> {
    checkRead("getTableNames", arguments, 0);
    const names = await readAll(
      this.#session,
      "SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY name",
    );
    return (names as string[]).filter((name) => !isInternalName(name));
  }

  /**
   * Rebuilds a table to fit its model, keeping rows, keys, children, indexes and triggers.
   *
   * @example
   * await db.migrate(Book, { rename: { name: "title" }, drop: ["isbn"] });
   */
  async migrate<T>(model: Model<T>, options?: MigrateOptions<NoInfer<T>>): Promise<void> {
    checkWrite("migrate", arguments, 1, MIGRATE_OPTIONS);
    await migrateTable(this.#session, model, options ?? {});
  }

  /** A migration may use a model as it once was, which must not take the place of today's. */
  #register(model: Model<unknown>): Table[] {
    const { catalog, migration } = this.#session;
    return migration ? [catalog.tableOf(model)] : catalog.register([model]);
  }
}
