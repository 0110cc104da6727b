// Filters and counts across to-many relations.
import type { Relation, Table, ToMany } from "../model/table.js";
import { anyOf, type Fragment, join, q, quote } from "../sql/fragment.js";
import { compare, Operand, type Operator, Subquery } from "../sql/operators.js";
import { hasMember } from "./inner-values.js";
import { asKey } from "./key-space.js";
import type { Path } from "./path.js";
import { SKIPPED } from "./query.js";
import { belongsTo, ownerColumn, ownersOf } from "./relation-sql.js";
import { childAlias, joinCondition, Scope } from "./scope.js";

function asksForNull(operator: Operator, value: unknown): boolean {
  return operator === "eq"
    ? value === null
    : operator === "isnull"
      ? value === true
      : operator === "notnull" && value === false;
}

/** Whether every row has a value at the end of a path. */
function isNeverNull({ hops, field, inner }: Path): boolean {
  const required = hops.every((hop) => hop.kind === "forward" && !hop.field.nullable);
  return required && inner?.codec.kind !== "json" && (!field || field === "pk" || !field.nullable);
}

/** Compiles the filter inside `some`, `none` or `every`. */
type CompileNested = (scope: Scope, filter: unknown) => Fragment;

/** The condition that one key of a filter stands for. */
export function pathCondition(scope: Scope, path: Path, value: unknown, compile: CompileNested): Fragment {
  if (path.hops.some(({ kind }) => kind !== "forward")) return hasRelated(scope, path, value, compile);
  const operand = scope.operandAt(path);
  return path.members
    ? hasMember(operand, path.members, value)
    : compare(operand, path.operator ?? "eq", value);
}

/** Each to-many relation on the way becomes a subquery, so no row is repeated. `IN` lets SQLite start from either side. */
function hasRelated(scope: Scope, path: Path, value: unknown, compile: CompileNested): Fragment {
  const { hops, field, quantifier, members, operator = "eq" } = path;
  const split = hops.findIndex(({ kind }) => kind !== "forward");
  const relation = hops[split] as ToMany;
  const { target } = relation;
  const owner = scope.follow(hops.slice(0, split));
  const inner = new Scope(target, childAlias(owner, relation.name));
  inner.outer = scope;
  const rest = hops.slice(split + 1);
  const ownerKey = `${owner}.${ownerColumn(relation)}`;
  const exists = (test: Fragment = "1"): Fragment => {
    const rows = (column: string): Fragment =>
      q`SELECT ${column} FROM ${inner.from} WHERE ${column} IS NOT NULL AND ${test}`;
    // A null key on either side makes `IN` unknown, where "has such a row" is plainly false.
    return q`(${ownerKey} IS NOT NULL AND ${ownerKey} IN (${ownersOf(relation, inner.alias, rows)}))`;
  };
  const restOfPath = { ...path, hops: rest };
  if (quantifier) {
    const test = rest.length > 0 ? pathCondition(inner, restOfPath, value, compile) : compile(inner, value);
    scope.mistake ??= inner.mistake;
    if (test === SKIPPED) return test;
    if (rest.length > 0 || quantifier === "some") return exists(test);
    return q`NOT ${exists(quantifier === "none" ? test : q`NOT coalesce(${test}, 0)`)}`;
  }
  // Where no related row can hold NULL, asking for it can only mean that there is no such row.
  const nullMeansNone = !members && isNeverNull(restOfPath);
  if (nullMeansNone && asksForNull(operator, value)) return q`NOT ${exists()}`;
  const key = target.keyOperand(inner.alias);
  const reference = key.parts ? key : new Operand(key.sql, target.referenceConverter(), key.label);
  const found = exists(
    field || rest.length > 0
      ? pathCondition(inner, restOfPath, value, compile)
      : compare(asKey(reference, target), operator, value),
  );
  const listsNull =
    operator === "in" && !(value instanceof Subquery) && [...(value as Iterable<unknown>)].includes(null);
  return nullMeansNone && listsNull ? anyOf([found, q`NOT ${exists()}`]) : found;
}

/** Each count is a subquery of its own, so two of them cannot inflate each other. */
export function countRelated(scope: Scope, hops: readonly Relation[], distinct: boolean): Fragment {
  let owner = scope.alias;
  const tables: string[] = [];
  const links: Fragment[] = [];
  const keyOf = ({ definition }: Table): string[] =>
    definition.key.map(({ column }) => `hex(${owner}.${quote(column)})`);
  let route = keyOf(scope.table);
  for (const relation of hops) {
    const next = childAlias(owner, `~${relation.name}`);
    tables.push(`${relation.target.sql} AS ${next}`);
    const ownerKey = `${owner}.${quote(relation.owner.keyField.column)}`;
    links.push(
      relation.kind === "forward"
        ? joinCondition(relation, owner, next)
        : belongsTo(relation, ownerKey, next),
    );
    owner = next;
    route = [...(distinct ? [] : route), ...keyOf(relation.target)];
  }
  const related = q`FROM ${tables.join(" CROSS JOIN ")} WHERE ${join(links, " AND ")}`;
  // Counts do not add up where rows share targets or a join repeats rows. Then each row lists what it
  // reaches, and the group counts the list.
  return distinct || scope.joined.size > 0
    ? q`sqliter_count_distinct(group_concat((SELECT group_concat(${route.join(" || '-' || ")}) ${related})))`
    : q`sum((SELECT count(*) ${related}))`;
}
