// The builder's steps that turn a query into one of plain rows.
import { InvalidFilterError, type InvalidProjectionError, InvalidRelationshipError } from "../errors.js";
import { suggestion } from "../model/nearest-name.js";
import { INTEGER } from "../sql/arithmetic.js";
import { Expression, resolve, resolveArgument } from "../sql/expression.js";
import { type Fragment, join, q } from "../sql/fragment.js";
import { compare, isOperator, Operand } from "../sql/operators.js";
import { hasAggregate } from "../sql/outline.js";
import { compileCondition, skip } from "./conditions.js";
import { columnOperand } from "./key-space.js";
import { resolvePath } from "./path.js";
import { type Projection, type Query, refuse, SKIPPED } from "./query.js";
import type { Scope } from "./scope.js";
import { countRelated } from "./subqueries.js";

const EMPTY: Projection = { groups: [], outputs: new Map(), having: [], counts: [], picked: false };

function mergesRows({ groups, outputs, having }: Projection): boolean {
  return groups.length > 0 || hasAggregate(join([...[...outputs.values()].map(({ sql }) => sql), ...having]));
}

function project(query: Query, change: (projection: Projection, scope: Scope) => Partial<Projection>): Query {
  const scope = query.scope.copy();
  const before = query.projection ?? EMPTY;
  const projection = { ...before, ...change(before, scope) };
  if (projection.input || !mergesRows(projection)) return { ...query, scope, projection };
  const { limit, offset, distinct } = query;
  // From here on, a limit or offset counts the rows of the result.
  projection.input = { limit, offset, distinct };
  return { ...query, scope, projection, limit: undefined, offset: undefined };
}

export function badAlias(query: Query, alias: string): InvalidProjectionError {
  return refuse(
    query,
    `"${alias}" cannot be an alias: it is empty, repeated, reserved or the name of a field or member.`,
  );
}

/** Aliases name the keys of the result. They never reach the SQL. */
function withOutputs(query: Query, added: [string, Operand][], mayShadow: boolean): Map<string, Operand> {
  const { outputs, groups } = query.projection ?? EMPTY;
  const { definition, relations } = query.scope.table;
  const all = new Map(outputs);
  for (const [alias, operand] of added) {
    const isField =
      alias === "pk" || definition.byName.has(alias) || relations.get(alias)?.kind === "forward";
    const shadows = !mayShadow && (isField || groups.some(({ name }) => name === alias));
    if (typeof alias !== "string" || !alias.trim() || alias === "__proto__" || all.has(alias) || shadows)
      throw badAlias(query, alias);
    all.set(alias, operand);
  }
  return all;
}

export function addGroups(query: Query, keys: readonly (string | Expression<unknown>)[]): Query {
  if (keys.length === 0) throw refuse(query, "groupBy needs at least one field.");
  return project(query, ({ groups, outputs }, scope) => ({
    groups: groups.concat(
      keys.flatMap((key) => {
        const name = typeof key === "string" ? key : undefined;
        const operand =
          key instanceof Expression ? resolve(key, scope) : (outputs.get(key) ?? scope.path(key));
        if (operand.parts) throw refuse(query, "Group by the fields of a composite key, not by pk.");
        if (hasAggregate(operand.sql)) throw refuse(query, "groupBy cannot take an aggregate or a count.");
        return { name, operand };
      }),
    ),
  }));
}

/** Compiles the argument of `annotate`, `values` or `include`. */
export function resolveAliases(query: Query, scope: Scope, expressions: object): [string, Operand][] {
  const entries = Object.entries(expressions);
  if (entries.length === 0 || !entries.every(([, expression]) => expression instanceof Expression)) {
    throw refuse(
      query,
      "Give at least one alias, each with an expression such as func.count() or Book.c.title.",
    );
  }
  return entries.map(([alias, expression]) => [alias, resolve(expression, scope) as Operand]);
}

/** `annotate`, or with `picked`, `values`. */
export function addOutputs(query: Query, expressions: object, picked: boolean): Query {
  return project(query, (projection, scope) => ({
    picked: projection.picked || picked,
    outputs: withOutputs(query, resolveAliases(query, scope, expressions), picked),
  }));
}

export function addCount(query: Query, path: string, alias: string, distinct: boolean): Query {
  return project(query, ({ counts }, scope) => {
    const { hops, field } = resolvePath(scope.table, path, { unknownField: InvalidRelationshipError });
    if (field || hops.at(-1)?.kind === "forward")
      throw refuse(query, `withCount needs a path that ends in a to-many relation, unlike "${path}".`);
    const count = countRelated(scope, hops, distinct);
    return {
      counts: [...counts, alias],
      outputs: withOutputs(query, [[alias, new Operand(q`coalesce(${count}, 0)`, INTEGER, alias)]], false),
    };
  });
}

/** The condition for a filter's key that is one of the `known` names, with an operator or without. */
export function compareNamed(
  scope: Scope,
  known: ReadonlyMap<string, Operand>,
  key: string,
  value: unknown,
): Fragment | undefined {
  const [, name = key, operator = "eq"] = known.has(key) ? [] : (/^(.*)__(.*)$/s.exec(key) ?? []);
  const operand = known.get(name);
  if (!operand) return undefined;
  if (!isOperator(operator)) throw new InvalidFilterError(`There is no operator "${operator}".`);
  return value === skip ? SKIPPED : compare(operand, operator, resolveArgument(value, operator, scope));
}

export function addHaving(query: Query, inputs: readonly unknown[]): Query {
  if (!query.projection) throw refuse(query, "having comes after groupBy, annotate or withCount.");
  return project(query, ({ having, groups }, scope) => {
    const known = new Map([
      ...groups.flatMap(({ name, operand }) => (name ? [[name, operand] as const] : [])),
      ...columnsOf(query),
    ]);
    const lookup = (key: string, value: unknown): Fragment => {
      const test = compareNamed(scope, known, key, value);
      if (test) return test;
      const name = key.replace(/^(.*)__.*$/s, "$1");
      throw refuse(
        query,
        `having takes grouped fields and aliases, not "${name}".${suggestion(name, known.keys())}`,
      );
    };
    const added = inputs.map((input) => compileCondition(scope, input, lookup));
    return { having: [...having, ...added.filter((sql) => sql !== SKIPPED)] };
  });
}

/** Whether each row of the result is one row of the model, with its counts. */
export function isPerRow({ counts, groups }: Projection): boolean {
  return counts.length > 0 && groups.length === 0;
}

/** The keys of a projection's rows, in order. */
export function columnsOf({ projection = EMPTY, scope, fields }: Query): Map<string, Operand> {
  const columns = new Map<string, Operand>();
  if (!projection.picked) {
    for (const field of isPerRow(projection) ? fields : [])
      columns.set(field.name, columnOperand(scope.table, scope.alias, field));
    for (const { name, operand } of projection.groups) if (name) columns.set(name, operand);
  }
  for (const [alias, operand] of projection.outputs) columns.set(alias, operand);
  return columns;
}
