import type { Junction, Relation, ToMany } from "../model/table.js";
import { type Fragment, q, quote } from "../sql/fragment.js";

/** The place of the first to-many relation in a path, or -1. */
export function firstToMany(hops: readonly Relation[]): number {
  return hops.findIndex(({ kind }) => kind !== "forward");
}

/** A `SELECT` of one side's keys, from the links whose other side passes `test`. */
function acrossJunction(
  { name, symmetrical, near, far }: Junction,
  side: "near" | "far",
  test: Fragment,
): Fragment {
  const select = (wanted: string, other: string): Fragment =>
    q`SELECT "~link".${quote(wanted)} FROM ${quote(name)} AS "~link" WHERE "~link".${quote(other)} ${test} AND "~link".${quote(wanted)} IS NOT NULL`;
  if (symmetrical) return q`${select(near, far)} UNION ALL ${select(far, near)}`;
  return side === "near" ? select(near, far) : select(far, near);
}

/** A condition that holds for the rows at `alias` that a to-many relation gives for one owner's key. */
export function belongsTo(relation: ToMany, ownerKey: Fragment, alias: string): Fragment {
  if (relation.kind === "reverse") return q`${alias}.${quote(relation.field.column)} = ${ownerKey}`;
  const linked = acrossJunction(relation.junction, "far", q`= ${ownerKey}`);
  return q`${alias}.${quote(relation.target.keyField.column)} IN (${linked})`;
}

/** A `SELECT` of the keys of the owners that have one of the target's rows which `rows` picks. */
export function ownersOf(relation: ToMany, alias: string, rows: (column: string) => Fragment): Fragment {
  if (relation.kind === "reverse") return rows(`${alias}.${quote(relation.field.column)}`);
  return acrossJunction(
    relation.junction,
    "near",
    q`IN (${rows(`${alias}.${quote(relation.target.keyField.column)}`)})`,
  );
}
