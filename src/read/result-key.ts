import { messageOf } from "../errors.js";
import type { Table } from "../model/table.js";
import { columnsOf } from "../query/projection.js";
import type { Query } from "../query/query.js";
import { identity, render } from "../sql/fragment.js";
import { mainStatement } from "./fetch.js";

/** A model and its subclass share their SQL and their name, but not their instances. */
const classNumbers: WeakMap<Table["model"], number> = new WeakMap();
let classCount = 0;

/** All that decides a query's result, and those of its prefetches. */
function describe(query: Query): unknown[] {
  const { model } = query.scope.table;
  if (!classNumbers.has(model)) classNumbers.set(model, ++classCount);
  const { sql, params } = render(mainStatement(query));
  const levels = query.prefetch.map((level) => [level.path, level.refined, describe(level.query)]);
  const names = [...columnsOf(query).keys(), ...(query.included?.keys() ?? [])];
  return [classNumbers.get(model), sql, params.map(identity), levels, names];
}

/** A text that two queries of one database share only if they give equal results. */
export function resultKey(query: Query): string {
  try {
    return JSON.stringify(describe(query));
  } catch (error) {
    // Running the query reports this to its subscribers.
    return messageOf(error);
  }
}
