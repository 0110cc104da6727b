import type { DraftField } from "./build-definition.js";
import { type Codec, codecFor } from "./codecs.js";
import type { ColumnOptions, DateStorage } from "./field-specs.js";
import { snakeCase } from "./naming.js";
import { describe, describeSurface, type SchemaFacts } from "./schema-facts.js";
import { isSchema, type Schema } from "./zod-schema.js";

const TRAITS = [
  "codec",
  "nullable",
  "optional",
  "exactOptional",
  "hasDefault",
  "transformed",
  "mayBeWrapped",
] as const;

/** The part of a field that comes from reading its schema. */
type Traits = Pick<DraftField, (typeof TRAITS)[number]>;

interface Details extends ColumnOptions {
  managed?: boolean;
  /** Gives the codec of a custom storage. `column` adds it, so that only apps which call that ship its code. */
  customise?(usual: Codec): Codec;
}

function traitsOf(label: string, schema: Schema, facts: SchemaFacts, details: Details): Traits {
  const { kind = "json", shape, exactOptional, hasDefault, transformed } = facts;
  const { storage, primary } = details;
  const customise = typeof storage === "object" ? details.customise : undefined;
  if (
    storage !== undefined &&
    !customise &&
    !(/^(date|day)$/.test(kind) && /^(unix(-ms)?|iso|sql)$/.test(String(storage)))
  ) {
    throw new TypeError(
      `${label}: storage is { type, encode, decode }, or for dates and days only "unix", "unix-ms", "iso" or "sql".`,
    );
  }
  if (primary && /^(boolean|date|json)$/.test(kind)) {
    throw new TypeError(`${label}: a primary key is an integer, a real, a string or bytes.`);
  }
  const nullable = Boolean(facts.nullable || facts.optional);
  const surface = describeSurface(schema);
  const differs = (surface.kind ?? "json") !== kind || (nullable && !surface.nullable && !surface.optional);
  return {
    codec: customise?.(codecFor(kind)) ?? codecFor(kind, shape, storage as DateStorage),
    nullable,
    optional: !facts.nullable && facts.optional,
    exactOptional,
    hasDefault,
    transformed,
    // Neither a key nor a field with a storage can be JSON, nor can another program's column.
    mayBeWrapped: differs && !primary && !storage && details.managed !== false,
  };
}

/** The field that a Zod schema adds to its model. */
export function scalarField(label: string, name: string, schema: unknown, details: Details): DraftField {
  if (!isSchema(schema)) throw new TypeError(`${label} must be a Zod 4 schema, a column or a relation.`);
  const { primary, unique } = details;
  const field = { name, column: details.name ?? snakeCase(name), schema, primary, unique };
  let facts: SchemaFacts;
  try {
    facts = describe(schema);
  } catch {
    // A lazy schema may refer to one that is defined after the model. It is then read on first use.
    let traits: Traits | undefined;
    for (const trait of TRAITS) {
      Object.defineProperty(field, trait, {
        get(): unknown {
          traits ??= traitsOf(label, schema, describe(schema), details);
          return traits[trait];
        },
      });
    }
    return field as DraftField;
  }
  return { ...field, ...traitsOf(label, schema, facts, details) };
}
