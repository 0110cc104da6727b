// Checks a pushed value against its field. What a device stores is the output of the field's schema, not its input.
import { LimitExceededError } from "../../errors.js";
import { checkDepth, encodeJson } from "../../model/json-codec.js";
import { changesValues, type Schema } from "../../model/zod-schema.js";
import { Misfit } from "../../sql/values.js";
import { fromWire, type WireValue } from "../../sync-protocol/values.js";
import type { ServerColumn, ServerTable } from "../server-tables.js";
import { Rejected } from "./rejected.js";

type Path = readonly PropertyKey[];

/** The part of a schema that describes its output. There is none after a transform that does not name its result. */
function outputSchema(schema: Schema | undefined): Schema | undefined {
  if (!schema || !changesValues(schema)) return schema;
  const { type, out, innerType } = schema._zod.def;
  return type === "success" ? undefined : outputSchema(out ?? innerType);
}

function partAt(value: unknown, path: Path): unknown {
  return path.reduce(
    (part, key) => (Object.hasOwn(Object(part), key) ? Object(part)[key] : undefined),
    value,
  );
}

/** Whether the schema gives the parts at `paths` by itself when they are left out. A default need not be valid input. */
function areDefaults(schema: Schema, read: () => unknown, paths: readonly Path[]): boolean {
  const holder = [read()];
  for (const path of paths) {
    const steps = [0, ...path];
    Reflect.deleteProperty(Object(partAt(holder, steps.slice(0, -1))), steps.at(-1) as PropertyKey);
  }
  const [value, result] = [read(), schema.safeParse(holder[0])];
  return (
    result.success &&
    paths.every((path) => encodeJson(partAt(result.data, path)) === encodeJson(partAt(value, path)))
  );
}

/** `read` gives a new copy of the value each time. */
function isOutputOf(schema: Schema | undefined, read: () => unknown): boolean {
  const output = outputSchema(schema);
  if (!schema || !output) return true;
  try {
    const result = output.safeParse(read());
    if (result.success) return true;
    const paths = result.error.issues.map(({ path }) => path);
    return areDefaults(schema, read, [[]]) || areDefaults(output, read, paths);
  } catch {
    return false;
  }
}

function convert(column: ServerColumn, wire: WireValue, asKey: boolean): string | null {
  const { codec, field, type, nullable } = column;
  const stored = fromWire(wire);
  if (stored === null) {
    if (nullable) return null;
    throw new Misfit("a value");
  }
  const read = (): unknown => codec.decode(stored);
  const value = read();
  if (codec.kind === "json") {
    checkDepth(value);
    // This finds a tag whose content is not of its kind.
    codec.encode(value);
  }
  if (!asKey && !isOutputOf(field?.schema, read)) throw new Misfit("a value that passes the field's schema");
  return type.toText(stored);
}

/**
 * PostgreSQL's input text for a pushed value. With `asKey` the value only finds a row, which may be older than a rule of
 * its schema.
 */
export function checkedText(
  table: ServerTable,
  column: ServerColumn,
  wire: WireValue,
  asKey: boolean = false,
): string | null {
  try {
    return convert(column, wire, asKey);
  } catch (error) {
    // Anything else comes from the app's own decoder, and may quote the value.
    const isOurs = error instanceof Misfit || error instanceof LimitExceededError;
    const problem = isOurs ? error.message.replace(/\.$/, "") : "The field cannot read the value";
    throw new Rejected("invalid", `${table.name}.${column.name}: ${problem}.`);
  }
}
