import type { $ZodIssue } from "zod/v4/core";
import { LimitExceededError, messageOf, SqliterError, ValidationError } from "../errors.js";
import type { SqlValue } from "../sql/fragment.js";
import { Misfit } from "../sql/values.js";
import type { Codec } from "./codecs.js";
import { type Definition, type Field, targetName } from "./definition.js";
import { checkDepth } from "./json-codec.js";
import { type Instance, isInstance, STATE, TARGET_KEY } from "./state.js";
import { transforms } from "./zod-schema.js";

export function invalid(
  definition: Definition,
  issues: readonly $ZodIssue[],
  cause?: unknown,
): ValidationError {
  const details = issues.map(
    ({ path, message }) => `${[definition.name, ...path.slice(0, 1)].join(".")}: ${message}`,
  );
  const fields = [...new Set(issues.flatMap(({ path }) => path.slice(0, 1).map(String)))];
  return new ValidationError(details.slice(0, 10).join("; "), {
    model: definition.name,
    fields,
    issues,
    cause,
  });
}

function refuse(definition: Definition, name: string, message: string, cause?: unknown): ValidationError {
  return invalid(definition, [{ code: "custom", path: [name], message } as $ZodIssue], cause);
}

function explain(definition: Definition, field: Field, error: unknown): unknown {
  if (error instanceof Misfit) return refuse(definition, field.foreignKey?.name ?? field.name, error.message);
  if (!(error instanceof LimitExceededError) || error.model) return error;
  const { name } = definition;
  return new LimitExceededError(`${name}.${field.name}: ${error.message}`, {
    model: name,
    fields: [field.name],
  });
}

export function encodeField(definition: Definition, field: Field, codec: Codec, value: unknown): SqlValue {
  if (value === null || value === undefined) {
    // In an optional field NULL means `undefined`, so JSON's own `null` is stored as text.
    const isJsonNull = value === null && field.optional && codec.kind === "json";
    if ((field.nullable && !isJsonNull) || field.filled) return null;
    if (field.foreignKey)
      throw refuse(
        definition,
        field.foreignKey.name,
        `Expected its ${targetName(field.foreignKey)}, or the key`,
      );
  }
  try {
    return codec.encode(value);
  } catch (error) {
    throw explain(definition, field, error);
  }
}

function runSchema(definition: Definition, field: Field, value: unknown): unknown {
  if (!field.schema) return value;
  let result: ReturnType<typeof field.schema.safeParse>;
  try {
    if (field.codec.kind === "json") checkDepth(value);
    result = field.schema.safeParse(value);
  } catch (error) {
    // An asynchronous refinement ends here too.
    if (error instanceof SqliterError) throw explain(definition, field, error);
    throw refuse(definition, field.name, "The schema threw an error", error);
  }
  if (result.success) return result.data;
  const issues = result.error.issues.map((issue) => ({ ...issue, path: [field.name, ...issue.path] }));
  throw invalid(definition, issues, result.error);
}

/** Validates a value that a user gives for a field, and returns what the field then holds. */
export function parseField(definition: Definition, field: Field, given: unknown): unknown {
  if (given === undefined && field.builtIn) return 0;
  const leftOut =
    given === undefined && field.nullable && !field.optional && !field.hasDefault && !field.filled;
  const value = runSchema(definition, field, leftOut ? null : given);
  if (field.builtIn && !Number.isSafeInteger(value))
    throw refuse(definition, field.name, "Expected a whole number");
  encodeField(definition, field, field.codec, value);
  return value;
}

const transforming: WeakMap<Field, boolean> = new WeakMap();

/** Validates a value that may have been edited in place, unless that would run a transform again. */
export function recheckField(definition: Definition, field: Field, value: unknown): void {
  if (!field.schema || !field.codec.mutable || value === null || value === undefined) return;
  if (!transforming.has(field)) transforming.set(field, transforms(field.schema));
  if (!transforming.get(field)) runSchema(definition, field, value);
}

/** Validates what a user gives for a relation `author`: an instance, another loader, a key or `null`. */
export function parseReference(
  definition: Definition,
  field: Field,
  given: unknown,
): { key?: unknown; link?: Instance } {
  if (!isInstance(given)) {
    return {
      key: parseField(definition, field, (given as { [TARGET_KEY]?: unknown } | null)?.[TARGET_KEY] ?? given),
    };
  }
  const reference = field.foreignKey as NonNullable<Field["foreignKey"]>;
  if (given[STATE].definition.name !== targetName(reference)) {
    throw refuse(definition, reference.name, `Expected an instance of ${targetName(reference)}`);
  }
  return { link: given };
}

/** Runs the model's `validate`, which objects by throwing, or by returning `false` or a message. */
export function checkRules(definition: Definition, instance: object): void {
  if (!definition.validate) return;
  let verdict: unknown;
  let cause: unknown;
  try {
    verdict = definition.validate(instance);
  } catch (error) {
    if (error instanceof ValidationError) throw error;
    const { issues } = Object(error) as { issues?: $ZodIssue[] };
    if (Array.isArray(issues)) throw invalid(definition, issues, error);
    cause = error;
    verdict = messageOf(error);
  }
  if (verdict instanceof Promise) {
    verdict.catch(() => undefined);
    throw new TypeError(`The validate option of ${definition.name} must not be asynchronous.`);
  }
  if (verdict !== false && typeof verdict !== "string") return;
  throw invalid(
    definition,
    [{ code: "custom", path: [], message: verdict || "Does not pass validate" } as $ZodIssue],
    cause,
  );
}
