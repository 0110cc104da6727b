// Reads the rows that log entries stand for.
import type { Shape, TableRows } from "../../sync-protocol/messages.js";
import { toWire } from "../../sync-protocol/values.js";
import type { Session } from "../request/session.js";
import {
  type ServerColumn,
  type ServerTable,
  selectList,
  splitKeyText,
  storedValues,
  type TextRow,
} from "../server-tables.js";
import type { Entry } from "./entries.js";

async function readTable(
  session: Session,
  table: ServerTable,
  names: readonly string[],
  keys: string[][],
): Promise<TableRows> {
  const columns = names.map((name) => table.byName.get(name) as ServerColumn);
  const arrays = table.key.map((_, at) => `$${at + 1}::text[]`);
  const texts = table.key.map((_, at) => `t${at}`);
  const parsed = table.key.map(({ type }, at) => `${type.parse?.(`t${at}`)} as k${at}`);
  const sameKey = table.key.map(({ sql }, at) => `target.${sql} = wanted.k${at}`);
  // The keys are parsed first because, under row-level security, a condition that holds a cast cannot use an index.
  // The limit keeps this a look-up for each key, whatever the planner's statistics say.
  const results = await session.query<TextRow>(
    `with wanted as materialized (
      select n, ${parsed.join(", ")} from unnest(${arrays.join(", ")}) with ordinality as texts (${texts.join(", ")}, n))
    select found.* from wanted, lateral (
      select ${["wanted.n::text as n", ...selectList(columns, "target")].join(", ")}
      from ${table.sql} as target where ${sameKey.join(" and ")} limit 1
    ) as found`,
    table.key.map((_, at) => keys.map((key) => key[at] as string)),
  );
  const found = new Set(results.map(({ n }) => Number(n)));
  return {
    table: table.name,
    rows: results.map((row) => storedValues(columns, row, session.ownSpace).map(toWire)),
    gone: keys
      .filter((_, at) => !found.has(at + 1))
      .map((key) => table.key.map(({ type }, at) => toWire(type.fromText(key[at] as string)))),
  };
}

/**
 * An entry only says which row to look at. The answer is that row as the user can read it now, so a row that has moved
 * between two of the user's spaces is never reported as gone.
 */
export async function readRows(
  session: Session,
  shape: Shape,
  entries: readonly Entry[],
): Promise<TableRows[]> {
  const tables: TableRows[] = [];
  for (const { table: name, columns } of shape) {
    const table = session.tables.get(name) as ServerTable;
    const texts = new Set(entries.filter((entry) => entry.table === name).map(({ key }) => key));
    const keys = Array.from(texts, (text) => splitKeyText(table, text));
    if (keys.length > 0) tables.push(await readTable(session, table, columns, keys));
  }
  return tables;
}
