// Field defaults, as column defaults and as values for rows that exist already.

import type { Questions } from "../../protocol/messages.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { bound, join, q, quote, quoteAll, type SqlValue, sameValue, splitRows } from "../../sql/fragment.js";
import { keyOf, type StoredTable } from "./introspect.js";
import { sqlDefault } from "./sql-defaults.js";
import type { StatementRunner } from "./statement-runner.js";

const DAY_MS = 86_400_000;

/** Ends a task that needs more draws of a default than the page has sent. */
export class NeedsDefaults extends Error {
  readonly needs: Questions["defaults"][0];

  constructor(needs: Questions["defaults"][0]) {
    super("More defaults are needed.");
    this.needs = needs;
  }
}

function looksLikeNow(value: SqlValue): boolean {
  const times = typeof value === "number" ? [value, value * 1000] : [Date.parse(String(value))];
  return times.some((time) => Math.abs(time - Date.now()) < 2 * DAY_MS);
}

/**
 * The column's `DEFAULT`, if the field's default is a constant. Zod does not tell a constant from a function,
 * so it counts as one if all draws agree and it does not follow the clock.
 */
export function constantDefault({ defaults = [] }: ColumnSpec): SqlValue | undefined {
  const [value] = defaults;
  if (value === undefined || looksLikeNow(value) || (typeof value === "string" && value.includes("\0")))
    return undefined;
  return defaults.every((other) => sameValue(value, other)) ? value : undefined;
}

export function hasDefault({ defaults, defaultSql }: ColumnSpec): boolean {
  return defaults !== undefined || defaultSql !== undefined;
}

/** Gives each row that meets `condition` the column's default; its own draw, if that is no constant. */
export function fillDefaults(
  runner: StatementRunner,
  spec: TableSpec,
  column: ColumnSpec,
  stored: StoredTable,
  condition: string,
): void {
  const update = `UPDATE ${quote(spec.name)} SET ${quote(column.name)} =`;
  const constant = constantDefault(column);
  const shared = sqlDefault(column) ?? (constant === undefined ? undefined : bound(constant));
  if (shared !== undefined) {
    runner.run(q`${update} ${shared} WHERE ${condition}`);
    return;
  }
  const key = keyOf(stored).map(({ name }) => name);
  const columns = key.length > 0 ? quoteAll(key) : "_rowid_";
  const rows = splitRows(
    runner.run(`SELECT ${columns} FROM ${quote(spec.name)} WHERE ${condition}`),
    key.length || 1,
  );
  const { defaults = [] } = column;
  if (defaults.length < rows.length)
    throw new NeedsDefaults({ table: spec.name, column: column.name, count: rows.length });
  for (const [at, row] of rows.entries()) {
    runner.run(
      q`${update} ${bound(defaults[at] as SqlValue)} WHERE (${columns}) = (${join(row.map(bound))})`,
    );
  }
}
