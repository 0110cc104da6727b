// The pieces that the schema's SQL is put together from. DDL takes no parameters, so values are quoted here.
import { byteLength, MAX_NAME_BYTES } from "../server-tables.js";

/** A column, constraint, index, trigger or policy. It is made if its table has none of that kind and name. */
export interface SchemaObject {
  kind: "column" | "constraint" | "index" | "trigger" | "policy";
  name: string;
  statements: string[];
}

/** Reads the same whatever `standard_conforming_strings` is. */
export function literal(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes("\\") ? `E${quoted.replaceAll("\\", "\\\\")}` : quoted;
}

export function dollarQuoted(body: string): string {
  let tag = "$$";
  while (body.includes(tag)) tag = `$_${tag.slice(1)}`;
  return `${tag}\n${body}\n${tag}`;
}

/** Matches the names that `generatedName` gives. */
export const GENERATED_NAME: RegExp = /_sq[0-9a-f]{8}$/;

/** A readable name that ends in a hash of `definition`, so that an object's name tells whether it is the wanted one. */
export function generatedName(words: readonly string[], definition: string): string {
  let hash = 0x811c9dc5;
  for (const byte of new TextEncoder().encode([...words, definition].join("\0")))
    hash = Math.imul(hash ^ byte, 0x01000193);
  const ending = `_sq${(hash >>> 0).toString(16).padStart(8, "0")}`;
  const letters = [...words.join("_")];
  while (byteLength(letters.join("") + ending) > MAX_NAME_BYTES) letters.pop();
  return letters.join("") + ending;
}

/** A block that runs each group of statements unless its condition holds. So an object that exists locks no table. */
export function unlessPresent(steps: readonly { present: string; statements: readonly string[] }[]): string {
  if (steps.length === 0) return "";
  const lines = steps.flatMap(({ present, statements }) => [
    `  if not ${present} then`,
    ...statements.map((statement) => `    ${statement};`),
    "  end if;",
  ]);
  return `do ${dollarQuoted(["begin", ...lines, "end"].join("\n"))};`;
}

export function addMissing(table: string, objects: readonly SchemaObject[]): string {
  return unlessPresent(
    objects.map(({ kind, name, statements }) => ({
      present: `sqliter_sync.has(${literal(table)}, '${kind}', ${literal(name)})`,
      statements,
    })),
  );
}
