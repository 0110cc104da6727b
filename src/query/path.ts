import { LimitExceededError, type SqliterError } from "../errors.js";
import { MAX_PATH_DEPTH } from "../limits.js";
import { CODECS } from "../model/codecs.js";
import type { Field } from "../model/definition.js";
import { schemaInside } from "../model/json-schema-path.js";
import { suggestion } from "../model/nearest-name.js";
import type { Relation, Table } from "../model/table.js";
import type { Schema } from "../model/zod-schema.js";
import { isOperator, OPERATOR_NAMES, type Operator } from "../sql/operators.js";
import { datePart, type InnerValue, jsonValue } from "./inner-values.js";

/** `author__name__icontains`, taken apart. */
export interface Path {
  hops: Relation[];
  /** The table that the hops end at. */
  table: Table;
  /** Missing when the path ends at a relation. */
  field?: Field | "pk";
  /** Present when the path goes on into the field, as `meta__width` and `due__year` do. */
  inner?: InnerValue;
  operator?: Operator;
  /** Present when the path ends in `has`: the schema of the members. */
  members?: Schema;
  /** Present when the path ends in one of these, after a to-many relation. */
  quantifier?: "some" | "none" | "every";
}

export interface PathRules {
  /** For a last name that is unknown. */
  unknownField: typeof SqliterError;
  /** For an unknown name on the way. By default, `unknownField`. */
  unknownRelation?: typeof SqliterError;
  operators?: boolean;
}

function isMember({ definition, relations }: Table, name: string): boolean {
  return name === "pk" || definition.byName.has(name) || relations.has(name);
}

/** The first name and the rest. In `a___b` the third underscore may belong to either side. */
function splitFirst(text: string, table: Table | false): [string, string | undefined] {
  let end = text.indexOf("__");
  if (end < 0) return [text, undefined];
  if (table && text[end + 2] === "_" && isMember(table, text.slice(0, end + 1))) end++;
  return [text.slice(0, end), text.slice(end + 2)];
}

/** The value that a path has reached, once it is at a field. */
function valueAt({ table, inner }: Path, field: Field | "pk"): InnerValue {
  if (field === "pk") return { names: [], codec: CODECS.any };
  const codec = table.comparedAs(field);
  return inner ?? { names: [], codec, schema: codec.kind === "json" ? field.schema : undefined };
}

/** The one path resolver. Nothing of `text` reaches the SQL as text: names are looked up, and JSON keys are bound. */
export function resolvePath(root: Table, text: string, rules: PathRules): Path {
  if (typeof text !== "string") throw new TypeError("A field or path is given as a string.");
  const path: Path = { hops: [], table: root };
  for (let rest: string | undefined = text; rest !== undefined; ) {
    const { table, field } = path;
    const { name: model, byName } = table.definition;
    const fail = (
      Failure: typeof SqliterError,
      name: string,
      problem: string,
      known: Iterable<string>,
    ): SqliterError =>
      new Failure(`${problem} "${name.slice(0, 100)}".${suggestion(name, known)}`, { model, fields: [name] });

    const [name, next]: [string, string | undefined] = splitFirst(rest, !field && table);
    const mayBeOperator = rules.operators && next === undefined;
    if (field) {
      const value = valueAt(path, field);
      const { names, schema } = value;
      const child = schema && schemaInside(schema, name);
      const members = schema && schemaInside(schema);
      if (mayBeOperator && name === "has" && members) return { ...path, members };
      // An object's key wins over `iexact`, as over `has`. Where the schema allows anything, the operators win.
      if (mayBeOperator && isOperator(name) && !(name === "iexact" && child && !members))
        return { ...path, operator: name };
      path.inner = child ? jsonValue([...names, name], child) : datePart(value, name);
      if (path.inner) {
        rest = next;
        continue;
      }
      const label = [model, field === "pk" ? field : field.name, ...names].join(".");
      if (schema) throw fail(rules.unknownField, name, `${label} has no key`, []);
      if (rules.operators) throw fail(rules.unknownField, rest, `${label} has no operator`, OPERATOR_NAMES);
      throw fail(
        rules.unknownRelation ?? rules.unknownField,
        rest,
        `${label} is not a relation, so it has no`,
        [],
      );
    }
    const last = path.hops.at(-1);
    if (mayBeOperator && last && !isMember(table, name)) {
      if (isOperator(name)) return { ...path, operator: name };
      if (last.kind !== "forward" && /^(some|none|every)$/.test(name))
        return { ...path, quantifier: name as Path["quantifier"] };
    }

    const relation = table.relations.get(name);
    if (relation) {
      if (path.hops.push(relation) > MAX_PATH_DEPTH) {
        throw new LimitExceededError(`A path may cross at most ${MAX_PATH_DEPTH} relations.`, { model });
      }
      path.table = relation.target;
    } else if (isMember(table, name)) {
      path.field = byName.get(name) ?? "pk";
    } else if (next === undefined || (rules.operators && isOperator(next))) {
      throw fail(rules.unknownField, name, `${model} has no field`, [
        ...byName.keys(),
        ...table.relations.keys(),
      ]);
    } else {
      throw fail(
        rules.unknownRelation ?? rules.unknownField,
        name,
        `${model} has no relation`,
        table.relations.keys(),
      );
    }
    rest = next;
  }
  return path;
}

/** The field that a name of the model's own stands for: `author` stands for `authorId`. */
export function resolveField(table: Table, name: string, unknownField: typeof SqliterError): Field {
  const { hops, field, inner } = resolvePath(table, name, { unknownField });
  const { definition } = table;
  if (hops.length === 0 && !inner) {
    if (field !== "pk") return field as Field;
    if (definition.key.length === 1) return table.keyField;
  }
  if (hops.length === 1 && !field && hops[0]?.kind === "forward") return hops[0].field;
  throw new unknownField(`"${name}" is not one column of ${definition.name}.`, {
    model: definition.name,
    fields: [name],
  });
}
