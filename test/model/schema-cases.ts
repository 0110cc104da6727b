// Base types and wrappers, written so that they work with `zod` and with `zod/mini`.

/** By name: the schema, its column type, and two values in ascending order. */
export const basesOf = (z) => ({
  string: [z.string(), "TEXT", ['"a"', "a"]],
  enum: [z.enum(["10", "9"]), "TEXT", ["10", "9"]],
  int: [z.int(), "INTEGER", [9, 10]],
  number: [z.number(), "REAL", [9.5, 1e21]],
  bigint: [z.bigint(), "INTEGER", [9n, 2n ** 62n + 1n]],
  boolean: [z.boolean(), "INTEGER", [false, true]],
  date: [z.date(), "INTEGER", [new Date(-1500), new Date(5000)]],
  "instance of Date": [z.instanceof(Date), "INTEGER", [new Date(9000), new Date(10_001)]],
  day: [z.iso.date(), "TEXT", ["1999-12-31", "2024-02-29"]],
  bytes: [z.instanceof(Uint8Array), "BLOB", [Uint8Array.of(), Uint8Array.of(0, 255)]],
  array: [z.array(z.int()), "TEXT", [[1], [2]]],
});

/** By name: what wraps a schema, given one of its values, and what the field holds when it is left out. */
export const wrappersOf = (z) => ({
  bare: [(schema) => schema],
  refine: [(schema) => schema.check(z.refine(() => true))],
  overwrite: [(schema) => schema.check(z.overwrite((value) => value))],
  describe: [(schema) => schema.describe?.("text") ?? schema.clone()],
  meta: [(schema) => schema.meta?.({ title: "text" }) ?? schema.register(z.registry())],
  brand: [(schema) => schema.brand()],
  lazy: [(schema) => z.lazy(() => schema)],
  pipe: [(schema) => z.pipe(schema, schema)],
  preprocess: [
    (schema) =>
      z.pipe(
        z.transform((value) => value),
        schema,
      ),
  ],
  codec: [(schema) => z.codec(schema, schema, { decode: (value) => value, encode: (value) => value })],
  transform: [
    (schema) =>
      z.pipe(
        schema,
        z.transform((value) => value),
      ),
  ],
  union: [(schema) => z.union([schema, schema])],
  intersection: [(schema) => z.intersection(schema, schema)],
  catch: [(schema, value) => z.catch(schema, value)],
  default: [(schema, value) => z._default(schema, value)],
  prefault: [(schema, value) => z.prefault(schema, value)],
  nonoptional: [(schema) => z.nonoptional(z.optional(schema))],
  nullable: [(schema) => z.nullable(schema), null],
  "union with null": [(schema) => z.union([schema, z.null()]), null],
  optional: [(schema) => z.optional(schema), undefined],
  ...(z.exactOptional && { exactOptional: [(schema) => z.exactOptional(schema), undefined] }),
});
