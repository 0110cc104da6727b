// Brings capture up to date with the models: the registry, the triggers, the unique indexes and the unsent writes.
import type { TableSpec } from "../../protocol/schema-messages.js";
import { quote } from "../../sql/fragment.js";
import { STATE } from "../../sync-protocol/device.js";
import { backfill } from "./backfill.js";
import {
  type CapturedColumn,
  type CapturedTable,
  columnsOf,
  equal,
  keyColumns,
  objectPrefix,
  sameName,
  slotsOf,
} from "./captured-table.js";
import { type Occasion, wantedTables } from "./definitions.js";
import {
  addSlots,
  BASE,
  COMPARE,
  createSyncTables,
  DISPLACED,
  FETCH,
  forgetDevice,
  hasSyncTables,
  LOG,
  type RunSql,
  select,
} from "./format.js";
import { type Registered, readRegistry, register } from "./registry.js";
import { triggersSql } from "./triggers.js";
import { findClashes, indexesAcrossSpaces, spaceIndexesSql } from "./unique-rules.js";

/** One piece of work, with the table that it concerns. */
export interface CaptureStep {
  table: string;
  run(): void;
}

/** The statements that make a table's triggers or indexes be exactly `wanted`. */
function replaceObjects(
  run: RunSql,
  table: CapturedTable,
  type: "trigger" | "index",
  wanted: readonly string[],
): string[] {
  const stored = select<[string, string]>(
    run,
    ["name", "sql"],
    "FROM sqlite_schema WHERE type = ? AND name GLOB ? ORDER BY rowid",
    [type, `${objectPrefix(table)}${type === "index" ? "rule" : "on"}_*`],
  );
  if (stored.length === wanted.length && stored.every(([, sql], at) => sql === wanted[at])) return [];
  return [...stored.map(([name]) => `DROP ${type} ${quote(name)}`), ...wanted];
}

/**
 * Gives the unsent writes, and the server's images, the values that a migration has put into a column without any
 * trigger seeing it. With `all` false, only those that lack a value get one.
 */
function takeCurrentValues(run: RunSql, table: CapturedTable, column: CapturedColumn, all: boolean): void {
  const { slot } = column;
  const update = (name: string, more: string, condition: string): unknown =>
    run(
      `UPDATE ${name} SET v${slot} = t.${quote(column.name)}${more} FROM ${quote(table.name)} AS t WHERE ${name}.tbl = ${table.id} AND ${equal(keyColumns(table), columnsOf("t"), slotsOf(name))} AND ${condition} AND ${all || `${name}.v${slot} IS NULL`}`,
    );
  const mask = `${LOG}.changed`;
  update(
    LOG,
    `, changed = substr(${mask} || '${"0".repeat(slot)}', 1, ${slot}) || '1' || substr(${mask}, ${slot + 2})`,
    `(${LOG}.op = 'insert' OR substr(${mask}, ${slot + 1}, 1) = '1')`,
  );
  update(BASE, "", `${BASE}.kind = 'image'`);
}

function redefine(run: RunSql, table: CapturedTable, before: CapturedTable | undefined): void {
  addSlots(run, table.slots);
  register(run, table.id, table);
  run(`DELETE FROM ${DISPLACED}`);
  let hasGained = !before;
  for (const column of before ? table.columns : []) {
    const old = before?.columns.find(({ slot }) => slot === column.slot);
    const isConverted =
      old?.kind !== column.kind || old.storage !== column.storage || old.type !== column.type;
    hasGained ||= isConverted;
    if (isConverted || (old.nullable && !column.nullable)) takeCurrentValues(run, table, column, isConverted);
  }
  // The server notices a new shape by itself, unless a later migration has brought the old one back.
  if (hasGained) run(`UPDATE ${STATE} SET refetch = max(refetch, ${FETCH}) WHERE cursor IS NOT NULL`);
  // The server may hold parts of a transaction as it was before.
  forgetDevice(run);
}

function endCapture(run: RunSql, table: CapturedTable): void {
  for (const type of ["trigger", "index"] as const)
    for (const sql of replaceObjects(run, table, type, [])) run(sql);
  register(run, table.id, null);
  run(`DELETE FROM ${BASE} WHERE tbl = ${table.id}`);
  forgetDevice(run);
}

function planTable(
  run: RunSql,
  tables: readonly CapturedTable[],
  table: CapturedTable,
  entry: Registered | undefined,
  { migrated, unconverted }: Occasion,
): CaptureStep[] {
  if (run("SELECT 1 FROM sqlite_schema WHERE name = ? COLLATE NOCASE", [table.name]).length === 0) return [];
  // Rows may break a new rule until the migration has mended them.
  const indexes = (): string[] =>
    unconverted
      ? []
      : [
          ...indexesAcrossSpaces(run, table).map((name) => `DROP INDEX ${quote(name)}`),
          ...replaceObjects(run, table, "index", spaceIndexesSql(table)),
        ];
  const triggers = (): string[] =>
    replaceObjects(run, table, "trigger", triggersSql(tables, table, findClashes(run, table)));
  const isRedefined = entry?.stored !== JSON.stringify(table);
  if (!isRedefined && indexes().length + triggers().length === 0) return [];
  const step = (): void => {
    if (!hasSyncTables(run)) createSyncTables(run);
    if (isRedefined) redefine(run, table, entry?.table);
    // The table was made anew behind the library's back, so writes may have been missed.
    const isRebuilt = sameName(migrated?.name, table.name) && !unconverted;
    if (entry && !entry.hasTriggers && !isRebuilt) {
      run(`UPDATE ${STATE} SET refetch = ${COMPARE}`);
      forgetDevice(run);
    }
    for (const sql of indexes()) run(sql);
    for (const sql of triggers()) run(sql);
  };
  return [{ table: table.name, run: step }];
}

/** The steps that bring capture up to date. Only reads. */
export function planCapture(run: RunSql, specs: readonly TableSpec[], occasion: Occasion): CaptureStep[] {
  const registry = readRegistry(run);
  const tables = wantedTables(run, registry, specs, occasion);
  const entryOf = ({ id }: CapturedTable): Registered | undefined =>
    registry.find(({ table }) => table.id === id);
  const ended = registry.filter(({ table }) => !tables.some(({ id }) => id === table.id));
  const started = tables.filter((table) => !entryOf(table));
  return [
    ...ended.map(({ table }) => ({ table: table.name, run: (): void => endCapture(run, table) })),
    ...tables.flatMap((table) => planTable(run, tables, table, entryOf(table), occasion)),
    ...started.slice(0, 1).map(({ name }) => ({ table: name, run: (): void => backfill(run, started) })),
  ];
}
