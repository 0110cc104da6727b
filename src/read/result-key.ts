import { messageOf } from "../errors.js";
import type { Table } from "../model/table.js";
import { columnsOf } from "../query/projection.js";
import type { Query } from "../query/query.js";
import { identity, render } from "../sql/fragment.js";
import { mainStatement } from "./fetch.js";

/** A model and its subclass share their SQL and their name, but not their instances. */
const classNumbers: WeakMap<Table["model"], number> = new WeakMap();
let classCount = 0;

/** A text that two queries of one database share only if they give equal results. */
export function resultKey(query: Query): string {
  const { model } = query.scope.table;
  if (!classNumbers.has(model)) classNumbers.set(model, ++classCount);
  try {
    const { sql, params } = render(mainStatement(query));
    const prefetched = query.prefetch.map((path) => path.map(({ name }) => name));
    const names = [...columnsOf(query).keys()];
    return JSON.stringify([classNumbers.get(model), sql, params.map(identity), prefetched, names]);
  } catch (error) {
    // Running the query reports this to its subscribers.
    return messageOf(error);
  }
}
