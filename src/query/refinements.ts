// The builder's steps that narrow and widen a query of instances. Each returns a new query.
import { InvalidFilterError, InvalidProjectionError, InvalidRelationshipError } from "../errors.js";
import type { Model } from "../model/field-specs.js";
import { ALWAYS } from "../sql/fragment.js";
import { and, compileCondition, type Lookup } from "./conditions.js";
import { resolveField, resolvePath } from "./path.js";
import { compareNamed } from "./projection.js";
import { type Query, SKIPPED } from "./query.js";
import { childAlias } from "./scope.js";

export type JoinType = "inner" | "left" | "right" | "full" | "cross";

export function addFilters(query: Query, inputs: readonly unknown[]): Query {
  const scope = query.scope.copy();
  const { included } = query;
  const lookup: Lookup | undefined =
    included &&
    ((key, value) => compareNamed(scope, included, key, value) ?? compileCondition(scope, { [key]: value }));
  const sql = compileCondition(scope, and(...(inputs as object[])), lookup);
  if (sql === SKIPPED) return { ...query, allSkipped: query.allSkipped ?? true };
  return {
    ...query,
    scope,
    where: [...query.where, sql],
    allSkipped: sql === ALWAYS ? query.allSkipped : false,
  };
}

/** Keeps the named fields, or with `exclude` all the others. The key always stays. */
export function narrowFields(query: Query, names: readonly string[], exclude: boolean): Query {
  if (!Array.isArray(names)) throw new TypeError("Fields are given as an array of names.");
  const { table } = query.scope;
  const named = names.flatMap((name) => (name === "pk" ? [] : resolveField(table, name, InvalidFilterError)));
  const from = exclude ? query.fields : table.definition.fields;
  const fields = from.filter((field) => field.primary || named.includes(field) !== exclude);
  const namesKey = names.includes("pk") || table.definition.key.every((field) => named.includes(field));
  const namesUnique = named.some(({ unique, nullable }) => unique && !nullable);
  const keyUnasked = exclude ? query.keyUnasked || namesKey : named.length > 0 && !namesKey && !namesUnique;
  return { ...query, fields, keyUnasked, named: exclude ? fields.filter(({ primary }) => !primary) : named };
}

export function addRelated(query: Query, paths: readonly string[]): Query {
  const { table } = query.scope;
  const related = paths.map((path) => {
    const { hops, field } = resolvePath(table, path, { unknownField: InvalidRelationshipError });
    if (!field && hops.every(({ kind }) => kind === "forward")) return hops;
    const message = `selectRelated follows foreign keys only, and "${path}" is not made of them. See prefetchRelated.`;
    throw new InvalidRelationshipError(message, { model: table.definition.name, fields: [path] });
  });
  return { ...query, related: [...query.related, ...related] };
}

export function addJoin(query: Query, model: Model<unknown>, on: unknown, type: JoinType): Query {
  if (!["inner", "left", "right", "full", "cross"].includes(type)) {
    throw new TypeError('A join\'s type is "inner", "left", "right", "full" or "cross".');
  }
  if (query.projection?.counts.length) throw new InvalidProjectionError("Call join before withCount.");
  const scope = query.scope.copy();
  const table = scope.table.catalog.tableOf(model);
  const present = [scope.table, ...scope.joined.keys()];
  if (present.includes(table)) {
    const { name } = table.definition;
    const message = `${name} is in this query already. To join it again, join a subclass: class Other extends ${name} {}.`;
    throw new InvalidRelationshipError(message, { model: name });
  }
  const alias = present.some(({ sql }) => sql === table.sql)
    ? childAlias(table.sql, `~${present.length}`)
    : table.sql;
  if (alias !== table.sql && scope.unjoined.includes(table)) {
    const { name } = table.definition;
    throw new InvalidRelationshipError(`Join this subclass of ${name} before using its columns.`, {
      model: name,
    });
  }
  scope.joined.set(table, alias);
  const unconditional = type === "cross" && (on === undefined || on === null);
  const condition = unconditional ? undefined : compileCondition(scope, on);
  if (condition === SKIPPED) throw new TypeError("A join needs a condition, and all of this one is skipped.");
  scope.addJoin(type.toUpperCase(), table, alias, condition);
  return { ...query, scope, optionalRoot: query.optionalRoot || type === "right" || type === "full" };
}
