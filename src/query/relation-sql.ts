import { referencedField } from "../model/definition.js";
import type { ManyToMany, Relation, ToMany } from "../model/table.js";
import { type Fragment, q, quote } from "../sql/fragment.js";

/** The place of the first to-many relation in a path, or -1. */
export function firstToMany(hops: readonly Relation[]): number {
  return hops.findIndex(({ kind }) => kind !== "forward");
}

/** A `SELECT` of one side's keys, from the links whose other side passes `test`. */
function acrossJunction(
  { junction, owner, target }: ManyToMany,
  side: "near" | "far",
  test: Fragment,
): Fragment {
  const { name, symmetrical, near, far } = junction;
  const collation = (side === "near" ? target : owner).collation();
  const select = (wanted: string, other: string): Fragment =>
    q`SELECT "~link".${quote(wanted)} FROM ${quote(name)} AS "~link" WHERE "~link".${quote(other)}${collation} ${test} AND "~link".${quote(wanted)} IS NOT NULL`;
  if (symmetrical) return q`${select(near, far)} UNION ALL ${select(far, near)}`;
  return side === "near" ? select(near, far) : select(far, near);
}

/** The quoted column of the owner that the rows of a to-many relation point at. */
export function ownerColumn(relation: ToMany): string {
  const foreignKey = relation.kind === "reverse" ? relation.field : undefined;
  return quote(referencedField(relation.owner.definition, foreignKey).column);
}

/** A condition that holds for the rows at `alias` that a to-many relation gives for one owner's primary key. */
export function belongsTo(relation: ToMany, ownerKey: Fragment, alias: string): Fragment {
  const { owner, target } = relation;
  if (relation.kind === "many")
    return q`${alias}.${quote(target.keyField.column)} IN (${acrossJunction(relation, "far", q`= ${ownerKey}`)})`;
  const [key, referenced] = [quote(owner.keyField.column), ownerColumn(relation)];
  const value =
    key === referenced
      ? ownerKey
      : q`(SELECT "~owner".${referenced} FROM ${owner.sql} AS "~owner" WHERE "~owner".${key} = ${ownerKey})`;
  return q`${alias}.${quote(relation.field.column)}${owner.collation(relation.field)} = ${value}`;
}

/** A `SELECT` of the `ownerColumn` of the owners that have one of the target's rows which `rows` picks. */
export function ownersOf(relation: ToMany, alias: string, rows: (column: string) => Fragment): Fragment {
  if (relation.kind === "reverse") return rows(`${alias}.${quote(relation.field.column)}`);
  return acrossJunction(
    relation,
    "near",
    q`IN (${rows(`${alias}.${quote(relation.target.keyField.column)}`)})`,
  );
}
