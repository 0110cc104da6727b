import { InvalidOffsetError, InvalidProjectionError } from "../errors.js";
import type { Field } from "../model/definition.js";
import type { Relation, Table, ToMany } from "../model/table.js";
import type { Fragment } from "../sql/fragment.js";
import type { Operand } from "../sql/operators.js";
import { Scope } from "./scope.js";

export interface OrderKey {
  sql: Fragment;
  descending: boolean;
  nulls?: "first" | "last";
  indexOrder?: Operand["indexOrder"];
}

/** What makes a query return plain rows instead of instances. */
export interface Projection {
  groups: readonly { name?: string; operand: Operand }[];
  /** By alias or label. */
  outputs: ReadonlyMap<string, Operand>;
  having: readonly Fragment[];
  /** The aliases that `withCount` gave. */
  counts: readonly string[];
  /** `values` was called, so only the outputs are returned. */
  picked: boolean;
  /** Present from the first group or aggregate on: what had been said of the rows until then. */
  input?: Pick<Query, "limit" | "offset" | "distinct">;
}

/** One level of a prefetch: a to-many relation, which takes one statement. */
export interface Prefetch {
  /** The names of `links` and of `relation`, as a path. */
  path: string;
  /** The foreign keys that lead to the relation's owners. They are among the query's `related`. */
  links: readonly Relation[];
  relation: ToMany;
  /** The rows of each owner, with the levels below. */
  query: Query;
  /** The user's function has shaped the query, so its rows need not be all of the relation. */
  refined?: boolean;
}

/** All that a builder has been told, checked and compiled to fragments. It is never changed. */
export interface Query {
  scope: Scope;
  fields: readonly Field[];
  /** The fields were narrowed to some that do not tell rows apart, and the key is loaded only because it must be. */
  keyUnasked?: boolean;
  /** The fields that it was narrowed to, without a key that is loaded only because it must be. */
  named?: readonly Field[];
  where: readonly Fragment[];
  /** Whether `skip` has dropped every condition given so far. It is missing until one is given. */
  allSkipped?: boolean;
  /** Each `label` names its key in errors. */
  order: readonly (OrderKey & { label: string })[];
  /** The order has a built-in timestamp in reverse. Those hold whole seconds, so the key breaks ties in reverse too. */
  newestFirst?: boolean;
  limit?: number;
  offset?: number;
  related: readonly (readonly Relation[])[];
  prefetch: readonly Prefetch[];
  /** In the statement of a prefetch: the owners' keys, which `FROM` joins the table to. */
  owners?: Fragment;
  /** In the statement of a later page: sets of conditions that exclude each other, of which a row must meet one. */
  ranges?: readonly (readonly Fragment[])[];
  /** The values of `include` and `includeCount`, by alias. */
  included?: ReadonlyMap<string, Operand>;
  projection?: Projection;
  distinct?: boolean;
  /** A right or full join can give rows in which the model has no part. */
  optionalRoot?: boolean;
  /** The text of each call of `search`, one a line. */
  search?: string;
  bypassCache?: boolean;
  cacheTtl?: number;
}

/** What a condition compiles to when `skip` has dropped all of it. It is told by identity. */
export const SKIPPED: Fragment = [];

/** Why a write is refused that would rest on such a condition. */
export const ALL_SKIPPED = "Every condition of a query was skipped.";

/** A builder shows its query under this symbol. */
export const QUERY: unique symbol = Symbol("query");

/** The query behind a builder; `undefined` for any other value. */
export function queryOf(value: unknown): Query | undefined {
  return (value as { [QUERY]?: Query } | null | undefined)?.[QUERY];
}

export function startQuery(table: Table): Query {
  return {
    scope: new Scope(table),
    fields: table.definition.fields,
    where: [],
    order: [],
    related: [],
    prefetch: [],
  };
}

/** Notes what `checkRead` found, so that a write at the end of the query refuses. */
export function withMistake(query: Query, mistake: string | undefined): Query {
  if (!mistake) return query;
  const scope = query.scope.copy();
  scope.mistake ??= mistake;
  return { ...query, scope };
}

/** The error for methods of a builder that do not fit together. */
export function refuse({ scope }: Query, message: string): InvalidProjectionError {
  return new InvalidProjectionError(message, { model: scope.table.definition.name });
}

export function isWindowed({ limit, offset }: Query): boolean {
  return limit !== undefined || Boolean(offset);
}

export function checkCount(what: string, count: number, least: number): number {
  if (Number.isSafeInteger(count) && count >= least) return count;
  throw new InvalidOffsetError(`${what} must be a whole number, ${least} or more.`);
}

export function checkTtl(seconds: number): number {
  if (typeof seconds === "number" && seconds >= 0) return seconds;
  throw new RangeError("cacheTtl must be a number of seconds, 0 or more.");
}
