// The statements that write the rows of instances. Each checks its result at once, while the write can still fail.

import { LimitExceededError, SqlExecutionError } from "../../errors.js";
import { codecFor, type JsonShape, type Kind, parseNumeral } from "../../model/codecs.js";
import type { Result } from "../../protocol/messages.js";
import type { InstanceWrite, Row, StatementAction } from "../../protocol/write-messages.js";
import { brokenRule } from "../../sql/broken-rule.js";
import { quote, type SqlValue, sameValue } from "../../sql/fragment.js";
import { Misfit } from "../../sql/values.js";
import type { RowStatement } from "../engine/sqlite-connection.js";
import { factsOf, fitRow } from "./column-facts.js";
import { Refused } from "./refused.js";
import type { RunningWrite } from "./running-write.js";
import type { Snapshot } from "./snapshot.js";
import { type Column, type InsertPlan, returning, type TableShape } from "./table-shape.js";

/** Well within SQLite's limit on the parameters of a statement. */
const VALUES_PER_STATEMENT = 16_400;

/** SQLite does not say which of several foreign keys failed, so this looks their parents up. */
function findMissingParents(write: RunningWrite, columns: readonly Column[], rows: readonly Row[]): Column[] {
  return columns.filter(({ parent, index }) => {
    if (!parent) return false;
    const sql = `SELECT 1 FROM ${quote(parent.table)} WHERE ${quote(parent.column)} = ?`;
    const keys = new Set(rows.map((row) => row[index] ?? null));
    keys.delete(null);
    return [...keys].some((key) => write.engine.main.run({ sql, params: [key] }).values.length === 0);
  });
}

/** Runs a statement that writes `columns` of `rows`, the first of which is the snapshot's. */
function run(
  write: RunningWrite,
  snapshot: Snapshot,
  action: StatementAction,
  statement: RowStatement,
  rows: readonly Row[] = [],
  columns: readonly Column[] = snapshot.table.columns,
): Result {
  try {
    if (snapshot.table.key.length === 0) throw new SqlExecutionError("a reflected view is read-only");
    return write.engine.writeOne(statement);
  } catch (error) {
    if (!(error instanceof SqlExecutionError)) throw error;
    const missing =
      brokenRule(error)?.constraint === "foreignKey" ? findMissingParents(write, columns, rows) : [];
    const suspects = (missing.length > 0 ? missing : columns).map(({ index }) => index);
    throw new Refused({ reason: "statement", snapshot: snapshot.number, action, columns: suspects }, error);
  }
}

/** Puts values that SQLite has given into a row. The page must be able to read them, or the write fails. */
function takeValues(
  write: RunningWrite,
  snapshot: Snapshot,
  row: Row,
  columns: readonly Column[],
  values: readonly SqlValue[],
  start: number,
): void {
  for (let at = 0; at < columns.length; at++) {
    const { index, name, kind, shape, nullable, primary, builtIn, filled } = columns[at] as Column;
    const value = values[start + at] ?? null;
    row[index] = value;
    if (value === null && primary && filled === "rowNumber") {
      const cause = new SqlExecutionError(
        `its table gives no value to the key "${name}", so the instance needs one`,
      );
      throw new Refused({ reason: "statement", snapshot: snapshot.number, action: "insert" }, cause);
    }
    if (kind === "integer" && typeof value === "number") continue;
    if (kind === "integer" && typeof value === "bigint" && filled === "rowNumber") {
      throw new LimitExceededError("The table's keys have passed 2^53, the most that a number holds.");
    }
    try {
      const isNumeral = factsOf(write.engine, snapshot.table)[index]?.converts;
      if (value !== null)
        codecFor(kind as Kind, shape as JsonShape).decode(isNumeral ? parseNumeral(value) : value);
      else if (!nullable && !builtIn) throw new Misfit("a value");
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      throw new Refused({ reason: "unreadable", snapshot: snapshot.number, column: index, value });
    }
  }
}

/** For a column that must be written, and for which the instance has no value. */
function nullFor(snapshot: Snapshot, { nullable, index, filled }: Column): null {
  if (nullable || filled) return null;
  throw new Refused({ reason: "missingValue", snapshot: snapshot.number, column: index });
}

/** Turns an instance's values into the row to insert. A column that SQLite is to fill is `undefined` in it. */
function completeNewRow(write: RunningWrite, snapshot: Snapshot, row: Row, keepsTimestamps: boolean): void {
  const { table } = snapshot;
  const facts = factsOf(write.engine, table);
  for (const column of table.columns) {
    const { index, filled } = column;
    if (filled === "always" || facts[index]?.generated) row[index] = undefined;
    else if (filled) continue;
    else if (column.builtIn) {
      if (!(keepsTimestamps && row[index])) row[index] = write.now;
    } else if (row[index] === undefined) row[index] = nullFor(snapshot, column);
  }
  fitRow(facts, table, row, table.columns);
}

function insertStatement({ sql, nextRow }: InsertPlan, rows: readonly Row[]): RowStatement {
  const params: SqlValue[] = [];
  for (const row of rows) for (const value of row) if (value !== undefined) params.push(value);
  return { sql: sql + nextRow.repeat(rows.length - 1), params, inserts: rows.length };
}

/** Finds a column of an ordinary table, unless it is an `INTEGER PRIMARY KEY`: the only key that has no index. */
const PLAIN_COLUMN = `SELECT 1 FROM sqlite_schema AS t, pragma_table_info(t.name) AS c
  WHERE t.type = 'table' AND t.rootpage > 0 AND t.name = ? COLLATE NOCASE AND c.name = ? COLLATE NOCASE
  AND (c.pk = 0 OR EXISTS (SELECT 1 FROM pragma_index_list(t.name) WHERE origin = 'pk'))`;

/** Whether all that an insert leaves out is the row number. Another program's integer key need not be that. */
function isNumbered({ engine }: RunningWrite, table: TableShape, plan: InsertPlan): boolean {
  const isPlain = ({ name }: Column): boolean =>
    engine.main.run({ sql: PLAIN_COLUMN, params: [table.name, name] }).values.length > 0;
  return plan.isOnlyNumbered && (table.managed || !plan.omitted.some(isPlain));
}

/** Inserts instances of one table, as few statements as may be. `rows` holds their values, and is changed. */
export function insertRows(
  write: RunningWrite,
  snapshots: readonly Snapshot[],
  rows: readonly Row[],
  keepsTimestamps: boolean,
  isRoot: (snapshot: Snapshot) => boolean,
): void {
  for (let at = 0; at < rows.length; at++)
    completeNewRow(write, snapshots[at] as Snapshot, rows[at] as Row, keepsTimestamps);
  for (let start = 0, end = 1; start < rows.length; start = end++) {
    const first = snapshots[start] as Snapshot;
    const { table } = first;
    const plan = table.planInsert(rows[start] as Row);
    const isOnlyNumbered = isNumbered(write, table, plan);
    const last =
      isOnlyNumbered && plan.nextRow
        ? Math.min(rows.length, start + VALUES_PER_STATEMENT / table.columns.length)
        : end;
    while (end < last && table.planInsert(rows[end] as Row) === plan) end++;

    const shared = rows.slice(start, end);
    const statement = insertStatement(plan, shared);
    if (isOnlyNumbered) statement.rowNumbers = returning(plan.omitted);
    else statement.sql += returning(plan.omitted);
    const { values } = run(write, first, "insert", statement, shared);
    // A full-text table has its row number under a second name, and its rows come one at a time.
    if (isOnlyNumbered && plan.omitted.length > 1) values.push(values[0] as SqlValue);
    shared.forEach((row, at) => {
      const snapshot = snapshots[start + at] as Snapshot;
      takeValues(write, snapshot, row, plan.omitted, values, at * plan.omitted.length);
      write.markStored(snapshot, row, !isRoot(snapshot));
    });
  }
}

/** The unique rules of a table with a space hold within that space, and the user's own has indexes of its own. */
function conflictTarget({ columns, key }: TableShape, on: readonly number[], row: Row): string {
  const listOf = (chosen: readonly Column[]): string => `(${chosen.map(({ sql }) => sql).join(", ")})`;
  const named = on.map((index) => columns[index] as Column);
  const space = columns.find((column) => column.isSpace);
  if (!space || key.every((column) => named.includes(column))) return listOf(named);
  const others = named.filter((column) => column !== space);
  return row[space.index] === null
    ? `${listOf(others)} WHERE ${space.sql} IS NULL`
    : listOf([...others, space]);
}

/**
 * Without `on`, any key or unique rule that the row meets picks the row to update. Its key and `createdAt` stay,
 * and so do the columns that `update` leaves out. The instance gets all that stays.
 */
export function upsertRow(
  write: RunningWrite,
  snapshot: Snapshot,
  row: Row,
  { on, update }: InstanceWrite,
): void {
  const { table } = snapshot;
  completeNewRow(write, snapshot, row, false);
  const isWanted = (column: Column): boolean =>
    !update || update.includes(column.index) || (update.length > 0 && column === table.updatedAt);
  const written = table.columns.filter(
    (column) =>
      isWanted(column) && row[column.index] !== undefined && !column.primary && column !== table.createdAt,
  );
  const given = table.columns.filter((column) => column.builtIn || !written.includes(column));
  const key = table.key[0]?.sql;
  const set = written.map(({ sql }) => `${sql} = excluded.${sql}`).join(", ") || `${key} = ${key}`;
  const target = on ? conflictTarget(table, on, row) : "";
  const statement = insertStatement(table.planInsert(row), [row]);
  if (statement.params.length > 0) statement.sql += ` ON CONFLICT${target} DO UPDATE SET ${set}`;
  statement.sql += returning(given);

  const sent = [...row];
  takeValues(write, snapshot, row, given, run(write, snapshot, "insert", statement, [row]).values, 0);
  // The row that was met keeps its own foreign keys, which may point at other instances.
  for (const { index } of table.foreignKeys.filter(({ index }) => !sameValue(row[index], sent[index]))) {
    snapshot.newParents ??= [];
    snapshot.newParents[index] = null;
  }
  write.markStored(snapshot, row);
}

/** The key under which the instance is stored, or else the key that it has. */
function keyParams(snapshot: Snapshot): SqlValue[] {
  const row = snapshot.status === "stored" ? snapshot.row : undefined;
  return snapshot.table.key.map(
    (column) => (row ? row[column.index] : snapshot.valueOf(column, true)) ?? null,
  );
}

/** The instance's row as the table holds it now. */
export function readRow(
  write: RunningWrite,
  snapshot: Snapshot,
  columns: readonly Column[],
): SqlValue[] | undefined {
  const { sql, hasKey } = snapshot.table;
  const list = columns.map((column) => `${sql}.${column.sql}`).join(", ");
  const statement = { sql: `SELECT ${list} FROM ${sql} WHERE ${hasKey}`, params: keyParams(snapshot) };
  const { values } = run(write, snapshot, "update", statement);
  return values.length > 0 ? values : undefined;
}

export function rowExists(write: RunningWrite, snapshot: Snapshot): boolean {
  return readRow(write, snapshot, snapshot.table.key) !== undefined;
}

function isView({ engine }: RunningWrite, { table }: Snapshot): boolean {
  const sql = "SELECT 1 FROM sqlite_schema WHERE type = 'view' AND name = ? COLLATE NOCASE";
  return engine.main.run({ sql, params: [table.name] }).values.length > 0;
}

/** Runs an UPDATE or DELETE of one instance's row, and fails unless it took effect. */
function changeRow(
  write: RunningWrite,
  snapshot: Snapshot,
  action: "update" | "delete",
  statement: RowStatement,
  row?: Row,
  columns?: readonly Column[],
): SqlValue[] {
  const { main } = write.engine;
  const before = main.totalChanges();
  const { changes, values } = run(write, snapshot, action, statement, row && [row], columns);
  if (changes > 1) {
    const cause = new SqlExecutionError("several rows have its key. Make a unique column the key, or rowid");
    throw new Refused({ reason: "statement", snapshot: snapshot.number, action }, cause);
  }
  if (changes > 0) return values;
  // SQLite does not count what a trigger does in a statement's place: a write through a view, or a soft delete.
  if (main.totalChanges() !== before && (action === "delete" || isView(write, snapshot))) return values;
  if (!rowExists(write, snapshot)) throw new Refused({ reason: "notFound", snapshot: snapshot.number });
  const cause = new SqlExecutionError("a trigger or conflict clause of its table skipped the row");
  throw new Refused({ reason: "statement", snapshot: snapshot.number, action }, cause);
}

/** Writes `columns` of `row` into the instance's row, and reads its generated columns back into `row`. */
export function updateColumns(
  write: RunningWrite,
  snapshot: Snapshot,
  row: Row,
  columns: readonly Column[],
): void {
  const { table } = snapshot;
  const facts = factsOf(write.engine, table);
  fitRow(facts, table, row, columns);
  const generated = table.columns.filter(
    ({ filled, index }) => filled === "always" || facts[index]?.generated,
  );
  const set = columns.map(({ sql }) => `${sql} = ?`).join(", ");
  const statement = {
    sql: `UPDATE ${table.sql} SET ${set} WHERE ${table.hasKey}${returning(generated)}`,
    params: [...columns.map(({ index }) => row[index] as SqlValue), ...keyParams(snapshot)],
  };
  takeValues(
    write,
    snapshot,
    row,
    generated,
    changeRow(write, snapshot, "update", statement, row, columns),
    0,
  );
}

/** Writes the columns that have changed, so that another tab's edits to the others stay. `values` are the instance's. */
export function updateRow(write: RunningWrite, snapshot: Snapshot, values: Row, isRoot: boolean): void {
  const { columns, createdAt, updatedAt } = snapshot.table;
  const facts = factsOf(write.engine, snapshot.table);
  const isStored = snapshot.status === "stored";
  const row = isStored ? [...snapshot.row] : values;
  const changed = columns.filter((column) => {
    const value = values[column.index];
    if (column === updatedAt || column.filled === "always" || facts[column.index]?.generated) return false;
    if (isStored) return snapshot.hasChanged(column, value);
    // Nothing is known of its row, so all that the instance has is written.
    return (
      !column.primary && column !== createdAt && (value !== undefined || snapshot.parentOf(column, true))
    );
  });
  for (const column of changed) {
    const value = values[column.index];
    row[column.index] = value === undefined ? nullFor(snapshot, column) : value;
  }
  const hadUpdatedAt = updatedAt && row[updatedAt.index] !== undefined;
  if (updatedAt) {
    row[updatedAt.index] = write.now;
    changed.push(updatedAt);
  }
  if (changed.length > 0) updateColumns(write, snapshot, row, changed);
  else if (!rowExists(write, snapshot)) throw new Refused({ reason: "notFound", snapshot: snapshot.number });
  // A partial instance gains no field by being saved.
  if (updatedAt && !hadUpdatedAt) row[updatedAt.index] = undefined;
  write.markStored(snapshot, row, !isRoot && snapshot.version.storedByGraph);
}

export function deleteRow(write: RunningWrite, snapshot: Snapshot): void {
  const { sql, hasKey } = snapshot.table;
  changeRow(write, snapshot, "delete", {
    sql: `DELETE FROM ${sql} WHERE ${hasKey}`,
    params: keyParams(snapshot),
  });
  write.markDeleted(snapshot);
}
