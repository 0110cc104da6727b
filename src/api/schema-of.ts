// The only file that imports Zod's code. A bundler leaves both out of an app that does not call `schemaOf`.
// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import * as z from "zod";
import { checkRead } from "../arguments.js";
import { ValidationError } from "../errors.js";
import { type AnyModel, type Definition, definitionOf, type Field, targetName } from "../model/definition.js";
import type { Filled, Model } from "../model/field-specs.js";
import { instantiate } from "../model/instance.js";
import { ownCopy } from "../model/own-copy.js";
import { State } from "../model/state.js";
import type { Bare, ForeignKeyNames, ScalarNames, Shape, ValueOf } from "../model/types.js";
import { checkRules } from "../model/validation.js";
import { suppliesValues } from "../model/zod-schema.js";
import { isBytes } from "../sql/values.js";

/** A field that allows `null` may be left out, as in the constructor. */
type Omissible<S extends z.core.$ZodType> =
  undefined extends z.input<S> ? S : null extends z.input<S> ? z.ZodPrefault<S> : S;

type FieldSchema<Written, S> = S extends z.core.$ZodType
  ? Written extends Filled
    ? z.ZodOptional<S>
    : Omissible<S>
  : never;

type SchemaShape<F> = { [K in ScalarNames<F>]: FieldSchema<F[K], Bare<F[K]>> } & {
  [K in ForeignKeyNames<F> as `${K}Id`]: FieldSchema<F[K], z.ZodType<ValueOf<F[K]>, ValueOf<F[K]>>>;
};

function isKey(value: unknown): boolean {
  return /^(string|number|bigint)$/.test(typeof value) || isBytes(value);
}

/** A target's own schema is not used, since its default or transform is for new keys. */
function keySchema(definition: Definition, { foreignKey, codec }: Field): z.ZodType {
  const pointsAtItself = foreignKey && targetName(foreignKey) === definition.name;
  switch (pointsAtItself ? definition.key[0]?.codec.kind : codec.kind) {
    case "integer":
      return z.int();
    case "real":
      return z.number();
    case "bigint":
      return z.bigint();
    case "text":
    case "day":
      return z.string();
    case "bytes":
      return z.instanceof(Uint8Array);
    default:
      // Only a database knows the model behind a name, and a reflected column takes any value.
      return z
        .unknown()
        .refine(isKey)
        .meta({ type: ["string", "number"] });
  }
}

function fieldSchema(definition: Definition, field: Field): z.core.$ZodType {
  const { nullable, optional, hasDefault, filled, foreignKey } = field;
  let schema = field.schema as z.core.$ZodType | undefined;
  if (!schema) {
    const key = keySchema(definition, field);
    schema = nullable ? key.nullable() : key;
    if (hasDefault) return z.prefault(schema, foreignKey?.options.default);
  }
  // Zod hands out the model's own default, which an edit of the output would change for every later instance.
  if (field.codec.mutable && field.schema && suppliesValues(field.schema))
    schema = (schema as z.ZodType).check(z.overwrite((value) => ownCopy(value, null)));
  if (hasDefault || optional) return schema;
  if (filled) return z.optional(schema);
  return nullable ? z.prefault(schema, null) : schema;
}

/** What `validate` has against parsed values. It gets an instance around them, so that nothing is parsed twice. */
function ruleIssues(model: AnyModel, parsed: Record<string, unknown>): z.core.$ZodRawIssue[] {
  const definition = definitionOf(model);
  const values = definition.fields.map(({ name, builtIn }) => (builtIn ? 0 : parsed[name]));
  try {
    checkRules(definition, instantiate(model, new State(definition, values)));
    return [];
  } catch (error) {
    if (!(error instanceof ValidationError)) throw error;
    // A form has a foreign key under the name of its id.
    const idOf = (name: PropertyKey): PropertyKey =>
      definition.foreignKeys.find(({ foreignKey }) => foreignKey?.name === name)?.name ?? name;
    const { issues, message } = error;
    return (issues.length > 0 ? issues : [{ path: [], message }]).map(({ path, message }) => ({
      code: "custom",
      input: parsed,
      path: path.map((part, at) => (at === 0 ? idOf(part) : part)),
      message,
    }));
  }
}

/**
 * A Zod object schema of a model's fields and foreign-key ids, with its `validate`. It is for form libraries and
 * `z.toJSONSchema`, and has no automatic `pk` or timestamps.
 *
 * @example
 * import { schemaOf } from "sqliter-web";
 *
 * const result = schemaOf(Book).safeParse({ title: "Emma", authorId: 1 });
 * if (result.success) await db.insert(new Book(result.data));
 */
export function schemaOf<F, HasTimestamps>(
  model: Model<{ readonly "~shape": Shape<F, HasTimestamps> }>,
): z.ZodObject<SchemaShape<F>>;
export function schemaOf(model: Model<unknown>): z.ZodObject;
export function schemaOf(model: Model<unknown>): unknown {
  checkRead("schemaOf", arguments, 1);
  const definition = definitionOf(model);
  const fields = definition.fields.filter(({ builtIn, filled }) => !builtIn && filled !== "always");
  const schema = z.object(
    Object.fromEntries(fields.map((field) => [field.name, fieldSchema(definition, field)])),
  );
  // Zod refuses `pick` and `partial` on a schema with a check, so a model without a rule gets none.
  if (!definition.validate) return schema;
  return schema.check(({ value, issues }) => {
    // As in the constructor, the rule sees only valid fields.
    if (issues.length === 0) issues.push(...ruleIssues(model as AnyModel, value));
  });
}
