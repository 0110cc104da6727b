// A unique rule of a synced model holds within one space, since two spaces may bring equal values to one device.
import { OWN_PREFIX } from "../../model/naming.js";
import { quote } from "../../sql/fragment.js";
import {
  type CapturedColumn,
  type CapturedTable,
  columnsOf,
  equal,
  inSlots,
  keyColumns,
  nameList,
  objectPrefix,
  type RowSql,
  sameName,
  spaceColumn,
} from "./captured-table.js";
import { type RunSql, select } from "./format.js";

/** The condition under which the row `a` has a value that `b` wants, and the columns that it reads. */
export interface Clash {
  columns: CapturedColumn[];
  sql(a: RowSql, b: RowSql): string;
}

function hasOwnSpace(table: CapturedTable): boolean {
  return !spaceColumn(table).references;
}

/**
 * Whether an ordinary index enforces a rule. It does for the key, which is unique across spaces. In a table that follows
 * a parent it also does for a rule with a foreign key, because rows that point at the same row share its space.
 */
export function needsNoSpace(table: CapturedTable, rule: readonly number[]): boolean {
  if (table.key.every((slot) => rule.includes(slot))) return true;
  return !hasOwnSpace(table) && inSlots(table, rule).some(({ references }) => references);
}

/** The rules that need the space, each without the space's own column. */
function spaceRules(table: CapturedTable): CapturedColumn[][] {
  return table.unique
    .filter((rule) => !needsNoSpace(table, rule))
    .map((rule) => inSlots(table, rule).filter(({ slot }) => slot !== table.space));
}

/** The rules that no index can enforce, because the space is in another table. A trigger checks them. */
export function triggerRules(table: CapturedTable): CapturedColumn[][] {
  return hasOwnSpace(table) ? [] : spaceRules(table);
}

/** The indexes of the rules that need the space. `NULL` equals nothing, so the user's own space needs a second one. */
export function spaceIndexesSql(table: CapturedTable): string[] {
  const space = spaceColumn(table);
  return spaceRules(table).flatMap((columns, at) => {
    const index = (ending: string, content: string): string =>
      `INDEX ${quote(`${objectPrefix(table)}rule_${at}${ending}`)} ON ${quote(table.name)} (${content})`;
    if (!hasOwnSpace(table)) return `CREATE ${index("", nameList(columns))}`;
    return [
      `CREATE UNIQUE ${index("", nameList([...columns, space]))}`,
      `CREATE UNIQUE ${index("_own", nameList(columns) || "0")} WHERE ${quote(space.name)} IS NULL`,
    ];
  });
}

interface UniqueIndex {
  name: string;
  /** Those of its columns that are captured, each with its collation. */
  columns: Map<CapturedColumn, string>;
}

function readUniqueIndexes(run: RunSql, table: CapturedTable): UniqueIndex[] {
  const indexes = new Map<string, UniqueIndex>();
  for (const [name, columnName, collation] of select<[string, string | null, string]>(
    run,
    ["i.name", "c.name", "c.coll"],
    `FROM pragma_index_list(?) AS i, pragma_index_xinfo(i.name) AS c WHERE i."unique" AND NOT i.partial AND c.key AND i.origin <> 'pk' ORDER BY i.name, c.seqno`,
    [table.name],
  )) {
    const column = table.columns.find((each) => sameName(columnName ?? undefined, each.name));
    if (!column || name.startsWith(objectPrefix(table))) continue;
    const index = indexes.get(name) ?? { name, columns: new Map() };
    indexes.set(name, index);
    index.columns.set(column, collation);
  }
  return [...indexes.values()];
}

/** The library's indexes from before the table was synced, which would hold a rule across spaces. */
export function indexesAcrossSpaces(run: RunSql, table: CapturedTable): string[] {
  const slots = ({ columns }: UniqueIndex): number[] => [...columns.keys()].map(({ slot }) => slot);
  return readUniqueIndexes(run, table)
    .filter((index) => index.name.startsWith(OWN_PREFIX) && !needsNoSpace(table, slots(index)))
    .map(({ name }) => name);
}

/** The ways in which two rows of a table can clash in an index. The key's comes first. */
export function findClashes(run: RunSql, table: CapturedTable): Clash[] {
  const key = keyColumns(table);
  const space = spaceColumn(table);
  const inSpace = (columns: CapturedColumn[]): Clash => ({
    columns: [...columns, space],
    sql: (a, b) => `${columns.length > 0 ? equal(columns, a, b) : "true"} AND ${a(space)} IS ${b(space)}`,
  });
  const inIndex = ({ columns }: UniqueIndex): Clash => ({
    columns: [...columns.keys()],
    sql: (a, b) =>
      [...columns]
        .map(([column, collation]) => `${a(column)} = ${b(column)} COLLATE ${quote(collation)}`)
        .join(" AND "),
  });
  return [
    { columns: key, sql: (a, b): string => equal(key, a, b) },
    ...(hasOwnSpace(table) ? spaceRules(table).map(inSpace) : []),
    ...readUniqueIndexes(run, table).map(inIndex),
  ];
}

/** The row that a clash is looked for in. */
export const OTHER: RowSql = columnsOf("t");
