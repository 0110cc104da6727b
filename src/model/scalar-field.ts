import type { DraftField } from "./build-definition.js";
import { type Codec, codecFor, unmanagedCodec } from "./codecs.js";
import type { ColumnOptions, DateStorage } from "./field-specs.js";
import { typeBeyondJson } from "./json-schema-path.js";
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

interface Facts extends SchemaFacts {
  /** For JSON in another program's table: a type in it that only the library's tags could keep. */
  needsTag?: string;
}

/** It throws if a part of the schema is not defined yet. */
function factsOf(schema: Schema, { managed, storage }: Details): Facts {
  const facts = describe(schema);
  const isPlainJson = managed === false && !storage && facts.kind === "json";
  return isPlainJson ? { ...facts, needsTag: typeBeyondJson(schema) } : facts;
}

function traitsOf(label: string, schema: Schema, facts: Facts, details: Details): Traits {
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
  if (facts.needsTag) {
    throw new TypeError(
      `${label}: plain JSON has no ${facts.needsTag}. Use the stored type, or storage: { type, encode, decode }.`,
    );
  }
  const codec = customise?.(codecFor(kind)) ?? codecFor(kind, shape, storage as DateStorage);
  const nullable = Boolean(facts.nullable || facts.optional);
  const surface = describeSurface(schema);
  const differs = (surface.kind ?? "json") !== kind || (nullable && !surface.nullable && !surface.optional);
  return {
    codec: details.managed === false ? unmanagedCodec(codec) : codec,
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
  let facts: Facts;
  try {
    facts = factsOf(schema, details);
  } catch {
    // A lazy schema may refer to one that is defined after the model. It is then read on first use.
    let traits: Traits | undefined;
    for (const trait of TRAITS) {
      Object.defineProperty(field, trait, {
        get(): unknown {
          traits ??= traitsOf(label, schema, factsOf(schema, details), details);
          return traits[trait];
        },
      });
    }
    return field as DraftField;
  }
  return { ...field, ...traitsOf(label, schema, facts, details) };
}
