// Logs the rows that tables have when their capture starts. Each row is a transaction of its own, after the rows that
// it points at, so that one which the server refuses takes no other along.
import { identity, quote, type SqlValue } from "../../sql/fragment.js";
import { OUTBOX, randomId } from "../../sync-protocol/device.js";
import {
  type CapturedTable,
  columnsOf,
  equal,
  keyColumns,
  sameName,
  slotList,
  valueList,
  wholeMask,
} from "./captured-table.js";
import { hasUnsealed, LAST_TRANSACTION, seal } from "./commit.js";
import { LAST_ENTRY, LOG, type RunSql, select } from "./format.js";

interface Row {
  table: CapturedTable;
  key: SqlValue[];
  /** How many of the rows that it points at are not logged yet. */
  waitsFor: number;
  children: Row[];
}

function logSql(table: CapturedTable): string {
  const { id, columns, name } = table;
  return `INSERT INTO ${LOG} (tbl, op, changed, ${slotList(columns)}) SELECT ${id}, 'insert', ${wholeMask(table)}, ${valueList(columns, columnsOf("t"))} FROM ${quote(name)} AS t`;
}

function logRow(run: RunSql, { table, key }: Row): void {
  run(`${logSql(table)} WHERE ${equal(keyColumns(table), columnsOf("t"), () => "?")}`, key);
}

/** The rows of tables that point at themselves or at each other, each linked to those that point at it. */
function readGraph(run: RunSql, tables: readonly CapturedTable[]): Row[] {
  const nameOf = (table: string, key: readonly SqlValue[]): string =>
    `${table.toLowerCase()} ${key.map(identity).join()}`;
  const rows = new Map<string, Row>();
  const edges: [child: Row, parent: string][] = [];
  for (const table of tables) {
    const foreignKeys = table.columns.filter(({ references }) => references);
    const columns = [...keyColumns(table), ...foreignKeys].map(columnsOf("t"));
    for (const values of select(run, columns, `FROM ${quote(table.name)} AS t`)) {
      const row: Row = { table, key: values.splice(0, table.key.length), waitsFor: 0, children: [] };
      rows.set(nameOf(table.name, row.key), row);
      for (const [at, { references = "" }] of foreignKeys.entries())
        edges.push([row, nameOf(references, [values[at] as SqlValue])]);
    }
  }
  for (const [child, name] of edges) {
    const parent = rows.get(name);
    if (parent && parent !== child) child.waitsFor += Math.sign(parent.children.push(child));
  }
  return [...rows.values()];
}

export function backfill(run: RunSql, tables: readonly CapturedTable[]): void {
  // Earlier writes of the open transaction may point at these rows, and these at theirs. Then all must go together.
  const goesAlone = !hasUnsealed(run);
  const [start, firstNumber] = run(`SELECT ${LAST_ENTRY}, ${LAST_TRANSACTION}`) as [number, number];
  const waiting = new Set(tables);
  const isFree = ({ columns }: CapturedTable): boolean =>
    !columns.some(({ references }) => [...waiting].some(({ name }) => sameName(references, name)));
  for (let next = tables.find(isFree); next; next = [...waiting].find(isFree)) {
    run(logSql(next));
    waiting.delete(next);
  }
  const rows = readGraph(run, [...waiting]);
  const ready = rows.filter(({ waitsFor }) => waitsFor === 0);
  for (const row of ready) {
    logRow(run, row);
    for (const child of row.children) if (--child.waitsFor === 0) ready.push(child);
  }
  if (goesAlone) {
    run(
      `INSERT INTO ${OUTBOX} (n, id, last) SELECT ?1 + seq - ?2, ?3 || seq, seq FROM ${LOG} WHERE seq > ?2`,
      [firstNumber, start, `${randomId()}_`],
    );
  }
  // The rest point at each other in circles, or at rows that do.
  for (const row of rows) if (row.waitsFor > 0) logRow(run, row);
  if (goesAlone) seal(run);
}
