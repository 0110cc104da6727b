// The SQL that writes a batch. Each column's values are bound as one array.
import type { Parameter } from "../database.js";
import { keyText, type ServerColumn, selectList } from "../server-tables.js";
import type { Batch } from "./batches.js";

export type Statement = [text: string, parameters: Parameter[]];

/** The column of `input` that numbers the rows from 1. */
const PLACE = '"row.n"';
const valueName = (at: number): string => `"value.${at}"`;

/**
 * Defines `input`. It has the key under the names of its columns, and the values as `value.0` and so on. It is
 * materialized because, under row-level security, a condition that holds a cast cannot use an index.
 */
function withInput({ table, columns, rows }: Batch, rest: string): Statement {
  const all = [...table.key, ...columns];
  const names = [...table.key.map(({ sql }) => sql), ...columns.map((_, at) => valueName(at))];
  const arrays = all.map((_, at) => `$${at + 1}::text[]`);
  const casts = all.map(({ type }, at) => `t${at}::${type.name} as ${names[at]}`);
  const source = `unnest(${arrays.join(", ")}) with ordinality as texts (${all.map((_, at) => `t${at}`).join(", ")}, n)`;
  return [
    `with input as materialized (select n as ${PLACE}, ${casts.join(", ")} from ${source}) ${rest}`,
    [
      ...table.key.map((_, at) => rows.map(({ key }) => key[at] ?? null)),
      ...columns.map((_, at) => rows.map(({ values }) => values[at] ?? null)),
    ],
  ];
}

function sameKey({ table }: Batch): string {
  return table.key.map(({ sql }) => `target.${sql} = input.${sql}`).join(" and ");
}

/** The place of the row in the batch as `n`, and `returned` as a `selectList`. */
function results(returned: readonly ServerColumn[]): string {
  return [`input.${PLACE}::text as n`, ...selectList(returned, "target")].join(", ");
}

/** It gives a row for each one that it wrote. */
export function writeStatement(batch: Batch, returned: readonly ServerColumn[]): Statement {
  const { op, table, columns } = batch;
  const returning = results(returned);
  if (op === "delete")
    return withInput(
      batch,
      `delete from ${table.sql} as target using input where ${sameKey(batch)} returning ${returning}`,
    );
  if (op === "update") {
    const assignments = columns.map(({ sql }, at) => `${sql} = input.${valueName(at)}`).join(", ");
    return withInput(
      batch,
      `update ${table.sql} as target set ${assignments} from input where ${sameKey(batch)} returning ${returning}`,
    );
  }
  const listOf = (list: readonly ServerColumn[]): string => list.map(({ sql }) => sql).join(", ");
  return withInput(
    batch,
    `, target as (
      insert into ${table.sql} (${listOf(columns)}) select ${columns.map((_, at) => valueName(at)).join(", ")} from input
      on conflict (${listOf(table.key)}) do nothing returning ${listOf([...new Set([...table.key, ...returned])])})
    select ${returning} from target join input on ${sameKey(batch)}`,
  );
}

/** Gives `n` for each row that is stored with the values that the device sent, and in the space that it meant. */
export function identicalRowsStatement(batch: Batch): Statement {
  const { table, columns, sent } = batch;
  const equal = columns.map((column, at) =>
    at < sent || (column === table.space && !table.parent)
      ? ` and target.${column.sql} is not distinct from input.${valueName(at)}`
      : "",
  );
  return withInput(
    batch,
    `select input.${PLACE}::text as n from input join ${table.sql} as target on ${sameKey(batch)}${equal.join("")}`,
  );
}

/**
 * Gives the `state` of each row, from the log, which row-level security does not filter. It is `"writable"` or
 * `"forbidden"` for one that exists, `"deleted"` for one that was in a space that the user may write, and otherwise `"unknown"`.
 */
export function rowStatesStatement(batch: Batch): Statement {
  const keysOnly = { ...batch, columns: [] };
  const [text, parameters] = withInput(
    keysOnly,
    `select (
      select case
        when bool_or(deleted_at is null and space_id = any (spaces.writable)) then 'writable'
        when bool_or(deleted_at is null) then 'forbidden'
        when bool_or(space_id = any (spaces.writable)) then 'deleted'
        else 'unknown' end
      from sqliter_sync.changes
      where table_name = $${batch.table.key.length + 1}::text and changes.key = ${keyText(batch.table, "input")}
    ) as state
    from input, (select sqliter_sync.allowed_spaces(true) as writable offset 0) as spaces order by input.${PLACE}`,
  );
  return [text, [...parameters, batch.table.name]];
}
