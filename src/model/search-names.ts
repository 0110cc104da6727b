// The names of what makes up a table's full-text index. They are part of the storage format.
import { searchTableName } from "./naming.js";

/**
 * Goes up with every change to the tokens that a text gives, or to the index's tables and triggers. It is part
 * of their names, so code never reads or fills an index of another version, and builds its own.
 */
export const SEARCH_VERSION: number = 2;

export interface SearchNames {
  /** The FTS4 table, with the tokens of each field in `c0`, `c1`, … */
  tokens: string;
  /** Gives each indexed row a `docid`, for its key in `k0`, `k1`, … A row's own number may change in a `VACUUM`. */
  keys: string;
  /** The keys of the rows that have changed since they were indexed. */
  pending: string;
  /** They add to `pending` on an insert, an update and a delete. */
  triggers: [string, string, string];
}

export function searchNames(table: string, version: number = SEARCH_VERSION): SearchNames {
  const tokens = searchTableName(table) + (version > 1 ? `_v${version}` : "");
  return {
    tokens,
    keys: `${tokens}_keys`,
    pending: `${tokens}_pending`,
    triggers: [`${tokens}_insert`, `${tokens}_update`, `${tokens}_delete`],
  };
}
