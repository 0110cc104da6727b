// Works out which tables are to be captured, and how, from the registry, the stored tables and the models.
import { OWN_PREFIX } from "../../model/naming.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { SPACE_COLUMN } from "../../sync-protocol/synced-tables.js";
import { type CapturedColumn, type CapturedTable, keyColumns, sameName } from "./captured-table.js";
import type { RunSql } from "./format.js";
import { nextTableId, type Registered, readRegistry } from "./registry.js";
import { needsNoSpace } from "./unique-rules.js";

export interface Occasion {
  /** Set while versioned migrations run. Rows may still be moved about, so no capture starts or ends before they have. */
  midway?: boolean;
  /** The model whose table is being migrated. It alone decides the table's rules; other models only add to them. */
  migrated?: TableSpec;
  /** Set while that table has its new columns, but their values are not converted or computed yet. */
  unconverted?: boolean;
}

/** A column that a migration drops has a name of the library's until the table is rebuilt. */
function storedColumns(run: RunSql, table: string): string[] {
  const names = run(
    "SELECT c.name FROM sqlite_schema AS s, pragma_table_xinfo(s.name) AS c WHERE s.type = 'table' AND s.name = ? COLLATE NOCASE",
    [table],
  ) as string[];
  return names.filter((name) => !name.startsWith(OWN_PREFIX));
}

function findSlots({ columns }: CapturedTable, names: readonly string[]): number[] {
  return names.map((name) => columns.find((column) => sameName(name, column.name))?.slot ?? -1);
}

function takeColumn(table: CapturedTable, spec: ColumnSpec, unconverted: boolean | undefined): void {
  const { name, kind, storage, type, nullable, references } = spec;
  let column = table.columns.find((each) => sameName(name, each.name));
  if (!column) {
    column = { name, slot: table.slots++, kind: "", type, nullable };
    table.columns.push(column);
  }
  const facts: Partial<CapturedColumn> = { name, nullable, references: references?.table };
  Object.assign(column, facts, unconverted ? {} : { kind, storage, type });
}

/** Gives a table all that a synced model says of it. */
function takeSpec(table: CapturedTable, spec: TableSpec, { migrated, unconverted }: Occasion): void {
  const isMigrated = spec === migrated;
  for (const column of spec.columns) takeColumn(table, column, isMigrated && unconverted);
  const rules = spec.indexes.filter(({ unique }) => unique).map(({ columns }) => findSlots(table, columns));
  const all = isMigrated ? rules : [...table.unique, ...rules];
  table.unique = [...new Map(all.map((rule) => [rule.join(), rule])).values()];
  table.space = findSlots(table, [spec.sync?.parent ?? SPACE_COLUMN])[0] as number;
  table.leaving = undefined;
}

function pointsAt({ columns }: CapturedTable, name: string): boolean {
  return columns.some(({ references }) => sameName(references, name));
}

/** Takes away the tables that point at one of `missing`, directly or not. */
function withoutDependents(tables: readonly CapturedTable[], missing: readonly string[]): CapturedTable[] {
  const dependents = tables.filter((table) => missing.some((name) => pointsAt(table, name)));
  if (dependents.length === 0) return [...tables];
  const rest = tables.filter((table) => !dependents.includes(table));
  return withoutDependents(
    rest,
    dependents.map(({ name }) => name),
  );
}

export function wantedTables(
  run: RunSql,
  registry: readonly Registered[],
  specs: readonly TableSpec[],
  occasion: Occasion,
): CapturedTable[] {
  const hasColumns = ({ name, columns }: TableSpec, stored = storedColumns(run, name)): boolean =>
    columns.every((column) => stored.some((each) => sameName(each, column.name)));
  const unsynced: string[] = [];
  const kept = registry.flatMap((entry) => {
    const table = structuredClone(entry.table);
    const stored = storedColumns(run, table.name);
    const spec = specs.find(({ name }) => sameName(name, table.name));
    // A migration may drop a table and make it again.
    if (stored.length === 0) return occasion.midway ? table : [];
    table.columns = table.columns.filter(({ name }) => stored.some((each) => sameName(each, name)));
    const has = (slot: number): boolean => table.columns.some((column) => column.slot === slot);
    table.unique = table.unique.filter((rule) => rule.every(has));
    if (spec?.sync && hasColumns(spec, stored)) {
      takeSpec(table, spec, occasion);
      // Under another key, its rows are other rows.
      if (findSlots(table, spec.key).join() !== table.key.join()) return [];
    } else if (spec && !spec.sync && spec === occasion.migrated) table.leaving = true;
    const isWhole = keyColumns(table).length === table.key.length && has(table.space);
    if (isWhole && (!table.leaving || occasion.midway)) return table;
    unsynced.push(table.name);
    return [];
  });
  const tables = withoutDependents(kept, unsynced);
  if (occasion.midway) return tables;

  const starting = specs.filter((spec) => spec.sync && !tables.some(({ name }) => sameName(name, spec.name)));
  if (starting.length === 0) return tables;
  const firstId = nextTableId(run);
  const fresh = starting
    .filter((spec) => hasColumns(spec))
    .map((spec, at): CapturedTable => {
      const table = {
        id: firstId + at,
        name: spec.name,
        columns: [],
        slots: 0,
        key: [],
        space: 0,
        unique: [],
      };
      takeSpec(table, spec, occasion);
      return { ...table, key: findSlots(table, spec.key) };
    });
  // A table waits until those that it points at are captured, so that their rows are sent first.
  const isCaptured = (name: string): boolean =>
    [...tables, ...fresh].some((each) => sameName(name, each.name));
  const awaited = fresh
    .flatMap(({ columns }) => columns.flatMap(({ references }) => references ?? []))
    .filter((name) => !isCaptured(name));
  return [...tables, ...withoutDependents(fresh, awaited)];
}

/** The specs without the unique indexes whose rules capture holds within each space instead. */
export function withoutSpaceRules(run: RunSql, specs: readonly TableSpec[]): TableSpec[] {
  const registry = readRegistry(run);
  return specs.map((spec) => {
    const table = registry.find((entry) => sameName(spec.name, entry.table.name))?.table;
    if (!table) return spec;
    if (spec.sync) takeSpec(table, spec, {});
    if (!table.columns.some(({ slot }) => slot === table.space)) return spec;
    const indexes = spec.indexes.filter(
      ({ unique, columns }) => !unique || needsNoSpace(table, findSlots(table, columns)),
    );
    return { ...spec, indexes };
  });
}
