// Types that show up in what the compiler infers. An app that emits declarations must be able to name them.
export type { Column, Columns, Key, Shape, Values } from "./model/types.js";
export type { Included, LoadedList, PlainData, Prefetched } from "./query/related-types.js";
export type { Grouped, Outputs } from "./query/result-types.js";
export type { UntypedSql } from "./sql/expression.js";
export type { FieldAggregate } from "./sql/func.js";
export type { Assignments, NewValues } from "./write/value-types.js";
