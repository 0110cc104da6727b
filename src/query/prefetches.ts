// The builder's step that plans prefetches, and the query that loads one level of them.
import { isRecord } from "../arguments.js";
import { InvalidPrefetchError } from "../errors.js";
import type { Relation, ToMany } from "../model/table.js";
import { type Fragment, q, type SqlValue } from "../sql/fragment.js";
import { selectValues } from "../sql/value-list.js";
import { resolvePath } from "./path.js";
import { isWindowed, type Prefetch, type Query, queryOf, startQuery } from "./query.js";
import { belongsTo, firstToMany } from "./relation-sql.js";
import { isSelected } from "./select.js";

/** In the statement of a level, the key of the instance whose list a row belongs to. */
export const OWNER_KEY = '"~owners"."~key"';

/** The start of a `FROM` clause that has each of these keys as `OWNER_KEY`. */
export function ownersSql(keys: readonly SqlValue[]): Fragment {
  return q`(SELECT value AS "~key" FROM (${selectValues(keys)})) AS "~owners" CROSS JOIN `;
}

/** Foreign keys are joined to the statement of the level before them, so only a to-many relation adds a level. */
function withPath(query: Query, hops: readonly Relation[], refine?: (level: Query) => Query): Query {
  const split = firstToMany(hops);
  const links = split < 0 ? hops : hops.slice(0, split);
  const related = links.length > 0 ? [...query.related, links] : query.related;
  if (split < 0) return { ...query, related };
  const relation = hops[split] as ToMany;
  const rest = hops.slice(split + 1);
  const path = [...links, relation].map(({ name }) => name).join("__");
  const known = query.prefetch.find((level) => level.path === path);
  const level: Prefetch = { path, links, relation, query: startQuery(relation.target), ...known };
  if (refine && rest.length === 0) {
    level.query = refine(level.query);
    level.refined = true;
  } else level.query = withPath(level.query, rest, refine);
  return { ...query, related, prefetch: [...query.prefetch.filter((other) => other !== known), level] };
}

/** Each input is a path, or an object of paths and functions. `builderOf` makes what such a function is given. */
export function addPrefetch(
  query: Query,
  inputs: readonly unknown[],
  builderOf: (level: Query) => unknown,
): Query {
  const { table } = query.scope;
  const entries = inputs.flatMap((input) => (isRecord(input) ? Object.entries(input) : [[input]]));
  return (entries as [string, unknown?][]).reduce((planned, [path, ...given]) => {
    const { hops, field } = resolvePath(table, path, { unknownField: InvalidPrefetchError });
    const fail = (problem: string): never => {
      const details = { model: table.definition.name, fields: [path] };
      throw new InvalidPrefetchError(`Cannot prefetch "${path}": ${problem}.`, details);
    };
    if (field || firstToMany(hops) < 0)
      fail("it is no path of relations with a to-many one. See selectRelated");
    if (given.length === 0) return withPath(planned, hops);
    if (hops.at(-1)?.kind === "forward") fail("only a to-many relation takes a function");
    return withPath(planned, hops, (level) => {
      const refined = typeof given[0] === "function" && queryOf(given[0](builderOf(level)));
      return refined &&
        refined.scope.table === level.scope.table &&
        !refined.projection &&
        !refined.scope.joined.size
        ? refined
        : fail("its function must return the query that it is given, with no join or projection");
    });
  }, query);
}

/** The rows of one level for all of these owners. A limit is applied in a subquery, which runs for each owner. */
export function levelQuery({ relation, query }: Prefetch, ownerKeys: readonly SqlValue[]): Query {
  const owned = { ...query, where: [belongsTo(relation, OWNER_KEY, query.scope.alias), ...query.where] };
  return {
    ...query,
    where: isWindowed(query) ? [isSelected(owned)] : owned.where,
    limit: undefined,
    offset: undefined,
    owners: ownersSql(ownerKeys),
  };
}
