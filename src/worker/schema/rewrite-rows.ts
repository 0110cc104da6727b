// The `values` and `validate` options of `migrate`. Functions and schemas are on the page, so the rows go there in
// batches, and what comes back is written into the old table. Its rebuild then enforces the model's constraints.
import { keepSpelling } from "../../model/json-edit.js";
import { OWN_PREFIX } from "../../model/naming.js";
import type {
  ColumnSpec,
  MigrateTask,
  NewRow,
  RowToRewrite,
  TableSpec,
} from "../../protocol/schema-messages.js";
import { bound, join, q, quote, type SqlValue, sameValue } from "../../sql/fragment.js";
import { Misfit } from "../../sql/values.js";
import { isCaptureTrigger } from "../capture/triggers.js";
import { codecOf } from "./column-codec.js";
import { conversionSql, readConverted } from "./convert-column.js";
import { redefineColumn, writeQuietly } from "./edit-in-place.js";
import { findColumn, readObjects, readTable, type StoredColumn, type StoredTable } from "./introspect.js";
import { type Content, findContent, unclearContent } from "./json-content.js";
import { DROPPED_PREFIX } from "./reshape-columns.js";
import { type BatchRow, readBatches } from "./row-batches.js";
import { mismatch } from "./schema-errors.js";
import type { StatementRunner } from "./statement-runner.js";

/** Work that yields rows for the page, and goes on with what the page has made of them. */
export type Rewriting<T> = Generator<RowToRewrite[], T, NewRow[]>;

class Rewriter {
  readonly #runner: StatementRunner;
  readonly #spec: TableSpec;
  readonly #table: StoredTable;
  /** The stored columns' names before this migration, by position. */
  readonly #oldNames: readonly string[];
  /** The position of each of the model's columns among the stored ones. */
  readonly #positions: readonly number[];
  /** What each of the model's columns holds, if its field is JSON and it may not be. */
  readonly #contents: readonly (Content | undefined)[];
  /** The columns in which some row has kept its stored value. */
  readonly #kept: Set<ColumnSpec> = new Set();
  /** The columns that have been written to. */
  readonly written: Set<ColumnSpec> = new Set();

  constructor(runner: StatementRunner, spec: TableSpec, before: StoredTable) {
    const table = readTable(runner, readObjects(runner), spec.name) as StoredTable;
    this.#runner = runner;
    this.#spec = spec;
    this.#table = table;
    this.#oldNames = before.columns.map(({ name }) => name);
    this.#positions = spec.columns.map(({ name }) =>
      table.columns.indexOf(findColumn(table, name) as StoredColumn),
    );
    this.#contents = spec.columns.map((column) =>
      findContent(runner, spec, column, findColumn(table, column.name) as StoredColumn),
    );
  }

  /** Each row has the stored columns, and then the model's as a rebuild would convert them. */
  batches(): Iterable<BatchRow[]> {
    return readBatches(this.#runner, this.#table, [
      ...this.#table.columns.map(({ name }) => quote(name)),
      ...this.#spec.columns.map((column) => conversionSql(codecOf(column), quote(column.name))),
    ]);
  }

  /** What the user's function gets. A field is read only if it takes the stored value as it is. */
  oldRow({ values }: BatchRow): Record<string, unknown> {
    const { columns, key } = this.#spec;
    const stored = this.#oldNames.flatMap((name, at) => {
      const isDropped = this.#table.columns[at]?.name.startsWith(DROPPED_PREFIX);
      return name.startsWith(OWN_PREFIX) ? [] : [{ entry: [name, values[at]], isDropped }];
    });
    const fields = columns.map((column, at) => {
      const value = this.#stored(values, at);
      return [column.field, this.#contents[at] ? value : readConverted(column, value, value)];
    });
    const keyParts = key.map((part) => fields[columns.findIndex(({ name }) => name === part)]?.[1]);
    // Of two entries with one name, the later counts.
    return Object.fromEntries([
      ["pk", key.length > 1 ? keyParts : keyParts[0]],
      ...stored.map(({ entry }) => entry),
      ...fields,
      ...stored.flatMap(({ entry, isDropped }) => (isDropped ? [entry] : [])),
    ]);
  }

  /** What each field would hold after a plain rebuild. */
  current({ values }: BatchRow): unknown[] {
    return this.#spec.columns.map((column, at) => {
      const value = this.#stored(values, at);
      const converted = values[this.#table.columns.length + at] as SqlValue;
      if (value === null) return undefined;
      return this.#contents[at] ? value : readConverted(column, value, converted);
    });
  }

  /** Stores those of the new values that differ from the old ones. */
  write(rows: readonly BatchRow[], newRows: readonly NewRow[]): void {
    const runner = this.#runner;
    const updates = rows.flatMap(({ where, values }, row) => {
      const assignments = this.#spec.columns.flatMap((column, at) => {
        const [old, given] = [this.#stored(values, at), newRows[row]?.values[at]];
        if (old !== null && given === undefined) this.#kept.add(column);
        // Text that only looks like the new JSON is another value.
        const value = this.#contents[at] ? given : changedValue(this.#spec, column, old, given);
        if (value === undefined) return [];
        if (!this.written.has(column)) this.#loosen(column);
        return [q`${quote(column.name)} = ${bound(value)}`];
      });
      // A conflict clause in the old table must not replace or skip a row.
      return assignments.length > 0
        ? [q`UPDATE OR ABORT ${quote(this.#table.name)} SET ${join(assignments)} WHERE ${where}`]
        : [];
    });
    if (updates.length === 0) return;
    const write = (): void => runner.withoutKeyChecks(() => runner.runAll(updates));
    // These values are the app's own, so sync sends them as it does any write.
    writeQuietly(runner, this.#table.name, write, isCaptureTrigger);
  }

  /** Once a column holds new JSON, the rebuild can no longer tell what its other values were. */
  refuseMixtures(): void {
    for (const [at, column] of this.#spec.columns.entries()) {
      const content = this.#contents[at];
      if (content && this.written.has(column) && (content === "unclear" || this.#kept.has(column)))
        throw unclearContent(this.#spec, column);
    }
  }

  #stored(values: readonly SqlValue[], at: number): SqlValue {
    return values[this.#positions[at] as number] as SqlValue;
  }

  /** Lets a column take any value unchanged until the rebuild. Its old type could make 7 of "007". */
  #loosen(column: ColumnSpec): void {
    const runner = this.#runner;
    const table = this.#table;
    const stored = findColumn(table, column.name) as StoredColumn;
    if (stored.keyPosition > 0) {
      const problem = "is part of the key, which values and validate may not change";
      throw mismatch(
        this.#spec,
        [{ column: column.name, problem }],
        "Update the keys first, in a migration.",
      );
    }
    for (const { name, columns } of table.indexes) {
      if (name.startsWith(OWN_PREFIX) && columns.includes(column.name.toLowerCase()))
        runner.run(`DROP INDEX IF EXISTS ${quote(name)}`);
    }
    const [isStrict] = runner.run(q`SELECT strict FROM pragma_table_list(${bound(table.name)})`);
    redefineColumn(runner, table, stored, { type: isStrict ? "ANY" : "BLOB", allowNull: true });
    this.written.add(column);
  }
}

/** What to store, or `undefined` if the row has that value already, in whatever spelling. */
function changedValue(
  spec: TableSpec,
  column: ColumnSpec,
  old: SqlValue,
  value: SqlValue | undefined,
): SqlValue | undefined {
  if (value === undefined || sameValue(old, value)) return undefined;
  if (typeof old !== "string" || typeof value !== "string") return value;
  const read = readConverted(column, old, old);
  if (read === old) return value;
  // Other programs write microseconds and 64-bit integers, which reading has rounded.
  if (codecOf(column).encode(read) === value) return undefined;
  try {
    return column.kind === "json" && /^[[{]/.test(value) ? keepSpelling(old, value) : value;
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    const problem = "has long integers that read as the same number, and the change could mix them up";
    throw mismatch(spec, [{ column: column.name, problem }], "Change those rows in SQL.");
  }
}

/** `before` is the table as it was before its columns were reshaped. Returns the columns that have got new values. */
export function* rewriteRows(
  runner: StatementRunner,
  spec: TableSpec,
  before: StoredTable,
  { computes, validates }: MigrateTask,
): Rewriting<ColumnSpec[]> {
  const rewriter = new Rewriter(runner, spec, before);
  /** How many rows have failed, by field. A failure of no one field counts under "". */
  const failures = new Map<string, number>();
  for (const rows of rewriter.batches()) {
    const newRows = yield rows.map((row) => ({
      old: computes ? rewriter.oldRow(row) : {},
      current: validates ? rewriter.current(row) : [],
    }));
    for (const field of newRows.flatMap(({ invalid }) => invalid))
      failures.set(field, (failures.get(field) ?? 0) + 1);
    if (failures.size === 0) rewriter.write(rows, newRows);
  }
  if (failures.size === 0) {
    rewriter.refuseMixtures();
    return [...rewriter.written];
  }
  const differences = [...failures].map(([field, count]) => ({
    column: spec.columns.find((column) => column.field === field)?.name,
    problem: `has ${count} ${count === 1 ? "row" : "rows"} that ${field ? `the field "${field}"` : "the model's validate"} refuses`,
  }));
  throw mismatch(spec, differences, "Give those rows valid values, with the values option of migrate.");
}
