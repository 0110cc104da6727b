// The builder's steps that put computed values on instances.
import { InvalidRelationshipError } from "../errors.js";
import { isReservedName } from "../model/naming.js";
import type { Relation, ToMany } from "../model/table.js";
import { INTEGER } from "../sql/arithmetic.js";
import { type Fragment, q, quote } from "../sql/fragment.js";
import { Operand } from "../sql/operators.js";
import { compileCondition } from "./conditions.js";
import { dependsOnRowAlone } from "./grouping.js";
import { resolvePath } from "./path.js";
import { badAlias, resolveAliases } from "./projection.js";
import { ALL_SKIPPED, type Query, refuse, SKIPPED } from "./query.js";
import { belongsTo, firstToMany } from "./relation-sql.js";
import { childAlias, Scope } from "./scope.js";
import { clause } from "./select.js";

/** Aliases name properties of the instances. They never reach the SQL. */
function withIncluded(query: Query, scope: Scope, added: [string, Operand][]): Query {
  const { model, relations } = scope.table;
  const included = new Map(query.included);
  for (const [alias, operand] of added) {
    const isTaken = (): boolean => alias in model.prototype || relations.has(alias) || included.has(alias);
    if (typeof alias !== "string" || isReservedName(alias) || isTaken()) throw badAlias(query, alias);
    if (operand.parts || !dependsOnRowAlone(operand.sql))
      throw refuse(
        query,
        `"${alias}" must be one value that its row decides. See includeCount and annotate.`,
      );
    included.set(alias, operand);
  }
  return { ...query, scope, included };
}

export function addIncluded(query: Query, expressions: object): Query {
  const scope = query.scope.copy();
  return withIncluded(query, scope, resolveAliases(query, scope, expressions));
}

/** A subquery for each to-many relation on the way. `where` is a condition on the rows of the last. */
function countOf(scope: Scope, hops: readonly Relation[], where: unknown): Fragment {
  const split = firstToMany(hops);
  const relation = hops[split] as ToMany;
  const rest = hops.slice(split + 1);
  const owner = scope.follow(hops.slice(0, split));
  const inner = new Scope(relation.target, childAlias(owner, `~${relation.name}`));
  const isLast = rest.length === 0;
  const total = isLast ? "count(*)" : q`coalesce(sum(${countOf(inner, rest, where)}), 0)`;
  const tests = [belongsTo(relation, `${owner}.${quote(relation.owner.keyField.column)}`, inner.alias)];
  if (isLast && where !== undefined) {
    const test = compileCondition(inner, where);
    // It then counts all the rows, which would widen a write that filters or orders by it.
    if (test === SKIPPED) scope.mistake ??= ALL_SKIPPED;
    else tests.push(test);
  }
  scope.mistake ??= inner.mistake;
  return q`(SELECT ${total} FROM ${inner.from}${clause("WHERE", tests)})`;
}

export function addIncludedCount(query: Query, path: string, alias?: string, where?: unknown): Query {
  const scope = query.scope.copy();
  const { hops, field } = resolvePath(scope.table, path, { unknownField: InvalidRelationshipError });
  const last = hops.at(-1) as Relation;
  if (field || last.kind === "forward")
    throw refuse(query, `includeCount needs a path that ends in a to-many relation, unlike "${path}".`);
  const name = alias ?? `${last.name}Count`;
  return withIncluded(query, scope, [[name, new Operand(countOf(scope, hops, where), INTEGER, name)]]);
}
