import type { $ZodIssue } from "zod/v4/core";
import { LimitExceededError, messageOf, SqliterError, ValidationError } from "../errors.js";
import type { SqlValue } from "../sql/fragment.js";
import { Misfit } from "../sql/values.js";
import type { Codec } from "./codecs.js";
import { type Definition, type Field, targetName } from "./definition.js";
import { checkDepth, encodeJson } from "./json-codec.js";
import { ownCopy } from "./own-copy.js";
import { keyOfLoader } from "./references.js";
import { type Instance, isInstance, type Row, STATE, type State } from "./state.js";
import { type Schema, suppliesValues, transforms } from "./zod-schema.js";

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
  if (error instanceof Misfit) {
    const advice = field.transformed ? ". If its transform gives something else, name that with .pipe()" : "";
    return refuse(definition, field.foreignKey?.name ?? field.name, error.message + advice, error.cause);
  }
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
    if ((field.nullable && !isJsonNull) || (field.filled && !field.schema)) return null;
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
  if (!field.schema) {
    const fallback = field.foreignKey?.options.default;
    return value !== undefined ? value : typeof fallback === "function" ? fallback() : fallback;
  }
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

/** Under this symbol a state keeps, by field index, each mutable value as it was encoded when it was parsed. */
const PARSED: unique symbol = Symbol("parsed");
type ParsedState = State & { [PARSED]?: Row };

export function lastParsed(state: ParsedState, { index }: Field): SqlValue | undefined {
  return state[PARSED]?.[index];
}

/** Whether an edit in place could make a value invalid in a way that encoding it would not notice. */
function hasRules({ schema, codec }: Field): boolean {
  if (!schema || !codec.mutable) return false;
  const { def, bag } = schema._zod;
  return Boolean(def.checks?.length) || codec.kind === "json" || !(def.type === "date" || bag.Class);
}

/**
 * Validates a value that a user gives for a field, and returns what the field then holds. Give the `state` that will
 * hold it, so that a write can tell whether it has been edited since.
 */
export function parseField(
  definition: Definition,
  field: Field,
  given: unknown,
  state?: ParsedState,
): unknown {
  if (given === undefined && field.builtIn) return 0;
  if (given === undefined && field.exactOptional && field.optional && !field.hasDefault) {
    // Such a schema refuses `undefined`, unless a step before it makes a value of that.
    if (!transforms(field.schema as Schema) || failureOf(definition, field, undefined)) return undefined;
  }
  const leftOut =
    given === undefined && field.nullable && !field.optional && !field.hasDefault && !field.filled;
  const value = runSchema(definition, field, leftOut ? null : given);
  if (field.builtIn && !Number.isSafeInteger(value))
    throw refuse(definition, field.name, "Expected a whole number");
  const encoded = encodeField(definition, field, field.codec, value);
  if (!hasRules(field)) return value;
  if (state) {
    state[PARSED] ??= [];
    state[PARSED][field.index] = encoded;
  }
  return value !== given && suppliesValues(field.schema as Schema) ? ownCopy(value, given) : value;
}

const missingValues: WeakMap<Field, null | undefined> = new WeakMap();

/** What `NULL` reads as. A transform may turn `undefined` into `null` or the reverse, which only running it tells. */
export function missingValue(field: Field): null | undefined {
  const usual = field.optional ? undefined : null;
  if (!field.transformed) return usual;
  if (!missingValues.has(field)) {
    const outputs = (field.hasDefault ? [null] : [null, undefined]).flatMap((input) => {
      try {
        const result = field.schema?.safeParse(input);
        return result?.success ? [result.data] : [];
      } catch {
        return [];
      }
    });
    const other = field.optional ? null : undefined;
    missingValues.set(field, outputs.includes(other) && !outputs.includes(usual) ? other : usual);
  }
  return missingValues.get(field);
}

function failureOf(definition: Definition, field: Field, value: unknown): ValidationError | undefined {
  try {
    runSchema(definition, field, value);
    return undefined;
  } catch (error) {
    if (error instanceof ValidationError) return error;
    throw error;
  }
}

/** A text that is equal for two issues that object to the same part, even if it has moved within an array. */
function complaint({ path, message }: $ZodIssue, value: unknown): string {
  let part = value;
  for (const key of path.slice(1)) part = part instanceof Map ? part.get(key) : Object(part)[key];
  return encodeJson([path.map((key) => (typeof key === "number" ? 0 : String(key))), message, part]);
}

/**
 * Validates a value that was edited in place, unless that would run a transform again. Zod's output need not be
 * valid input, so an issue counts only if none of the `earlier` values, which are encoded, had it too.
 */
export function checkEdit(definition: Definition, field: Field, value: unknown, earlier: Row): void {
  if (!hasRules(field) || transforms(field.schema as Schema)) return;
  const failure = failureOf(definition, field, value);
  if (!failure) return;
  const known = new Set(
    earlier.flatMap((encoded) => {
      if (encoded === undefined || encoded === null) return [];
      const before = field.codec.decode(encoded);
      return failureOf(definition, field, before)?.issues.map((issue) => complaint(issue, before)) ?? [];
    }),
  );
  const issues = failure.issues.filter((issue) => !known.has(complaint(issue, value)));
  if (issues.length > 0) throw invalid(definition, issues, failure.cause);
}

/** Validates what a user gives for a relation `author`: an instance, another loader, a key or `null`. */
export function parseReference(
  definition: Definition,
  field: Field,
  given: unknown,
): { key?: unknown; link?: Instance } {
  if (!isInstance(given)) {
    try {
      return { key: parseField(definition, field, keyOfLoader(given, field)) };
    } catch (error) {
      throw explain(definition, field, error);
    }
  }
  const reference = field.foreignKey as NonNullable<Field["foreignKey"]>;
  if (given[STATE].definition.name !== targetName(reference)) {
    throw refuse(definition, reference.name, `Expected an instance of ${targetName(reference)}`);
  }
  // A key that is `NULL` would silently point at nothing. Where a write may still give it, the worker checks.
  const { toField } = reference.options;
  const state = given[STATE];
  if (toField && !state.isNew && !state.mayChangeKey && (state.keyFor(field) ?? null) === null)
    throw refuse(definition, reference.name, `Expected an instance that has its ${toField}`);
  return { link: given };
}

const FAILED = "Does not pass validate";

/** Any other object is a truthy value, as from `book.author && book.meta`, and passes. */
function isIssue(value: Partial<$ZodIssue> | null): value is Partial<$ZodIssue> {
  if (!value || isInstance(value)) return false;
  const isAlone = Object.keys(value).length === 1;
  return typeof value.message === "string" ? isAlone || Boolean(value.path) : isAlone && Boolean(value.path);
}

/** Runs the model's `validate`, which objects by throwing, or by returning `false`, a message or issues. */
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
  if (verdict instanceof Error) [cause, verdict] = [verdict, verdict.message];
  if (verdict === false || typeof verdict === "string") verdict = { path: [], message: verdict || FAILED };
  if (typeof verdict !== "object") return;
  const issues = ([verdict].flat() as (Partial<$ZodIssue> | null)[]).flatMap((issue) =>
    isIssue(issue)
      ? ({ code: "custom", path: [issue.path ?? []].flat(), message: issue.message ?? FAILED } as const)
      : [],
  );
  if (issues.length > 0) throw invalid(definition, issues, cause);
}
