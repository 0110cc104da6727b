// The triggers that capture a table's writes. They are plain SQL, so any SQLite can write to an exported file.
import { literal, quote } from "../../sql/fragment.js";
import { STATE } from "../../sync-protocol/device.js";
import {
  type CapturedColumn,
  type CapturedTable,
  columnsOf,
  differ,
  equal,
  inSlots,
  keyColumns,
  keyValue,
  nameList,
  objectPrefix,
  type RowSql,
  slotList,
  slotsOf,
  spaceOf,
  valueList,
  wholeMask,
} from "./captured-table.js";
import { BASE, DISPLACED, LAST_ENTRY, LOG } from "./format.js";
import { type Clash, OTHER, triggerRules } from "./unique-rules.js";

/** Matches the names of all capture triggers, for SQLite's `GLOB`. */
export const TRIGGER_NAMES = "_sqliter_sync_[0-9]*_on_*";

const OLD: RowSql = columnsOf("old");
const NEW: RowSql = columnsOf("new");
const NOTED: RowSql = slotsOf("d");
const IS_CAPTURING: string = `(SELECT NOT applying FROM ${STATE})`;

/** Matches whole strings and quoted names, so that nothing inside one is taken for SQL. */
const QUOTED: RegExp = /'(?:[^']|'')*'|(new\.)?"((?:[^"]|"")*)"/g;

export function isCaptureTrigger(name: string): boolean {
  return /^_sqliter_sync_\d+_on_/.test(name);
}

export function insertTriggerName(table: CapturedTable): string {
  return `${objectPrefix(table)}on_insert`;
}

/** The present names of a table's columns. SQLite renames them in its insert trigger, which ends by listing them. */
export function columnNamesIn(insertTrigger: string, count: number): string[] {
  return [...insertTrigger.matchAll(QUOTED)]
    .filter(([, isNew]) => isNew)
    .slice(-count)
    .map(([, , name = ""]) => name.replaceAll('""', '"'));
}

/** PostgreSQL's text cannot hold a NUL, nor can its JSON hold the escape for one. */
function holdsNul(column: CapturedColumn): string {
  const value = NEW(column);
  const escaped = String.raw` OR instr(${value}, '\u0000') AND instr(replace(${value}, '\\', ''), '\u0000')`;
  return `typeof(${value}) = 'text' AND (instr(${value}, char(0))${column.kind === "json" ? escaped : ""})`;
}

/** Refuses what the server never could take. The messages have the form of SQLite's own. */
function refusals(tables: readonly CapturedTable[], table: CapturedTable, isUpdate: boolean): string[] {
  const when = (columns: readonly CapturedColumn[], condition: string, message: string): string =>
    `WHEN ${isUpdate ? `${differ(columns, OLD, NEW)} AND ` : ""}${condition} THEN RAISE(ABORT, ${literal(message)})`;
  const isTaken = (rule: CapturedColumn[]): string =>
    `EXISTS (SELECT 1 FROM ${quote(table.name)} AS t WHERE ${equal(rule, OTHER, NEW)} AND ${differ(keyColumns(table), OTHER, NEW)} AND ${spaceOf(tables, table, OTHER)} IS ${spaceOf(tables, table, NEW)})`;
  const cases = [
    ...table.columns
      .filter(({ type, kind }) => type === "TEXT" || kind === "any")
      .map((column) =>
        when([column], holdsNul(column), `CHECK constraint failed: ${column.name} cannot sync a NUL`),
      ),
    ...triggerRules(table).map((rule) => {
      const names = rule.map(({ name }) => `${table.name}.${name}`);
      return when(rule, isTaken(rule), `UNIQUE constraint failed: ${names.join(", ")}`);
    }),
  ];
  return cases.length > 0 ? [`SELECT CASE ${cases.join(" ")} END`] : [];
}

/** Keeps a row as it is before its first change. `source` ends in a condition. */
function keepImage(table: CapturedTable, row: RowSql, source: string): string {
  const { id, columns } = table;
  const key = keyValue(table, row);
  return `INSERT INTO ${BASE} (tbl, key, seq, kind, ${slotList(columns)}) SELECT ${id}, ${key}, ${LAST_ENTRY}, 'image', ${valueList(columns, row)} ${source} AND NOT EXISTS (SELECT 1 FROM ${BASE} AS b WHERE b.tbl = ${id} AND b.key = ${key})`;
}

function logKey(table: CapturedTable, op: "delete" | "from", row: RowSql, source: string): string {
  const key = keyColumns(table);
  return `INSERT INTO ${LOG} (tbl, op, ${slotList(key)}) SELECT ${table.id}, '${op}', ${valueList(key, row)} ${source}`;
}

/** An entry has the key and the changed values. A changed key takes two: `from` the old one, `to` the new. */
function logUpdate(table: CapturedTable): string[] {
  const { id, columns, slots, key } = table;
  const keyChanged = differ(keyColumns(table), OLD, NEW);
  const mask = Array.from({ length: slots }, (_, slot) => {
    const column = inSlots(table, [slot]);
    return column.length > 0 ? `(${differ(column, OLD, NEW)})` : "0";
  });
  const value: RowSql = (column) =>
    key.includes(column.slot)
      ? NEW(column)
      : `CASE WHEN ${differ([column], OLD, NEW)} THEN ${NEW(column)} END`;
  return [
    logKey(table, "from", OLD, `WHERE ${keyChanged}`),
    `INSERT INTO ${LOG} (tbl, op, changed, ${slotList(columns)}) VALUES (${id}, CASE WHEN ${keyChanged} THEN 'to' ELSE 'update' END, '' || ${mask.join(" || ")}, ${valueList(columns, value)})`,
  ];
}

type Trigger = [name: string, event: string, when: string, body: string[]];

/**
 * Before a write, the rows that clash with it are noted. After it, those that are gone are logged as deleted. A note
 * outlives a write that was skipped, so it is dropped whenever its row changes.
 */
function displacementTriggers(table: CapturedTable, clashes: readonly Clash[], isUpdate: boolean): Trigger[] {
  const { id, columns } = table;
  const key = keyColumns(table);
  const action = isUpdate ? "update" : "insert";
  const watched = nameList([...new Set(clashes.flatMap((clash) => clash.columns))]);
  const sources = clashes.map(
    ({ sql }) =>
      `FROM ${quote(table.name)} AS t WHERE ${sql(OTHER, NEW)}${isUpdate ? ` AND ${differ(key, OTHER, OLD)}` : ""}`,
  );
  const rows = sources.map(
    (source) => `SELECT ${id}, ${keyValue(table, OTHER)}, ${valueList(columns, OTHER)} ${source}`,
  );
  const isGone = `(${equal(key, NEW, NOTED)} OR NOT EXISTS (SELECT 1 FROM ${quote(table.name)} AS t WHERE ${equal(key, OTHER, NOTED)}))`;
  const gone = `FROM ${DISPLACED} AS d WHERE d.tbl = ${id} AND ${isGone}${isUpdate ? ` AND ${differ(key, OLD, NOTED)}` : ""}`;
  return [
    [
      `${action}_clash`,
      isUpdate ? `BEFORE UPDATE OF ${watched}` : "BEFORE INSERT",
      `(${sources.map((source) => `EXISTS (SELECT 1 ${source})`).join(" OR ")})`,
      [
        `DELETE FROM ${DISPLACED} WHERE tbl = ${id}`,
        `INSERT INTO ${DISPLACED} (tbl, key, ${slotList(columns)}) ${rows.join(" UNION ")}`,
      ],
    ],
    [
      `${action}_displace`,
      `AFTER ${action.toUpperCase()}`,
      `EXISTS (SELECT 1 FROM ${DISPLACED} WHERE tbl = ${id})`,
      [
        keepImage(table, NOTED, gone),
        logKey(table, "delete", NOTED, gone),
        `DELETE FROM ${DISPLACED} WHERE rowid IN (SELECT d.rowid ${gone})`,
      ],
    ],
  ];
}

/** Create them in this order. SQLite fires the newest trigger first, so a displaced row is logged before its successor. */
export function triggersSql(
  tables: readonly CapturedTable[],
  table: CapturedTable,
  clashes: readonly Clash[],
): string[] {
  const { id, columns } = table;
  const beforeChange = [
    `DELETE FROM ${DISPLACED} WHERE tbl = ${id} AND key = ${keyValue(table, OLD)}`,
    keepImage(table, OLD, "WHERE true"),
  ];
  const logInsert = `INSERT INTO ${LOG} (tbl, op, changed, ${slotList(columns)}) VALUES (${id}, 'insert', ${wholeMask(table)}, ${valueList(columns, NEW)})`;
  const triggers: Trigger[] = [
    ["insert", "AFTER INSERT", "", [...refusals(tables, table, false), logInsert]],
    [
      "update",
      "AFTER UPDATE",
      differ(columns, OLD, NEW),
      [...refusals(tables, table, true), ...beforeChange, ...logUpdate(table)],
    ],
    ["delete", "AFTER DELETE", "", [...beforeChange, logKey(table, "delete", OLD, "WHERE true")]],
    ...displacementTriggers(table, clashes, false),
    ...displacementTriggers(table, clashes, true),
  ];
  return triggers.map(
    ([name, event, when, body]) =>
      `CREATE TRIGGER ${quote(`${objectPrefix(table)}on_${name}`)} ${event} ON ${quote(table.name)} WHEN ${IS_CAPTURING}${when && ` AND ${when}`} BEGIN ${body.join("; ")}; END`,
  );
}
