// Reads a table in batches that are small enough to send to the page.
import {
  bound,
  type Fragment,
  join,
  q,
  quote,
  quoteAll,
  type SqlValue,
  splitRows,
} from "../../sql/fragment.js";
import { keyOf, type StoredTable } from "./introspect.js";
import type { StatementRunner } from "./statement-runner.js";

const MAX_ROWS = 500;
/** A single row may be larger. */
const MAX_BYTES: number = 2 ** 20;

export interface BatchRow {
  /** A condition that finds the row. */
  where: Fragment;
  values: SqlValue[];
}

/** How many rows of these sizes go into one batch. */
function countThatFits(sizes: readonly SqlValue[][]): number {
  let bytes = 0;
  const over = sizes.findIndex((row) => {
    for (const size of row) bytes += Number(size);
    return bytes > MAX_BYTES;
  });
  return over < 0 ? sizes.length : Math.max(over, 1);
}

/** No statement is open between two batches, so the rows may be updated meanwhile. Their keys must stay. */
export function* readBatches(
  runner: StatementRunner,
  table: StoredTable,
  selected: readonly Fragment[],
): Generator<BatchRow[]> {
  const [withoutRowid] = runner.run(q`SELECT wr FROM pragma_table_list(${bound(table.name)})`);
  const keyNames = withoutRowid ? keyOf(table).map(({ name }) => name) : ["_rowid_"];
  const key = quoteAll(keyNames);
  const sizes = table.columns.map(({ name }) => `octet_length(${quote(name)})`);
  const compare = (operator: string, row: SqlValue[]): Fragment =>
    q`(${key}) ${operator} (${join(row.slice(0, keyNames.length).map(bound))})`;
  for (let rest: Fragment = "true"; ; ) {
    const from: Fragment = q`FROM ${quote(table.name)} WHERE ${rest} ORDER BY ${key} LIMIT`;
    const count = countThatFits(
      splitRows(runner.run(q`SELECT ${join(sizes)} ${from} ${String(MAX_ROWS)}`), sizes.length),
    );
    if (count === 0) return;
    const rows: SqlValue[][] = splitRows(
      runner.run(q`SELECT ${key}, ${join(selected)} ${from} ${String(count)}`),
      keyNames.length + selected.length,
    );
    yield rows.map((row) => ({ where: compare("=", row), values: row.slice(keyNames.length) }));
    rest = compare(">", rows.at(-1) as SqlValue[]);
  }
}
