/** A value as SQLite holds it. Integers beyond 2^53 are `bigint`. */
export type SqlValue = null | number | bigint | string | Uint8Array;

/**
 * A piece of SQL. A string is SQL text, so it never comes from a user: names go through `quote` and values
 * through `bound`. A function is called when the statement is rendered.
 */
export type Fragment =
  string | { value: SqlValue } | KeyParameter | Rendered | Marks | readonly Fragment[] | (() => Fragment);

/** An instance in the place of its key. The key is taken when the statement runs, since writes may give, change or take it back. */
export interface InstanceKey {
  instance: object;
  /** The key as the page knows it now. */
  now(): SqlValue;
  /** How the worker finds it, if the instance is pending. */
  source: KeySource;
}

export interface KeySource {
  /** The index of the field that is pointed at. */
  column: number;
  /** Whether an instance that is not stored gives `NULL`. Otherwise it is an error. */
  orNull?: boolean;
  /** Set for a date that conditions compare in another form than it is stored in. */
  date?: [kind: string, storage: string];
}

/** An encoded argument of a query. */
export type Argument = SqlValue | InstanceKey;

export function isInstanceKey(argument: Argument): argument is InstanceKey {
  return typeof argument === "object" && argument !== null && "instance" in argument;
}

/** A parameter with instances in it. A read binds their keys as they are, and a write leaves them to the worker. */
export interface KeyParameter {
  items: readonly Argument[];
  /** Without it, the parameter is the only item. With 1 it is a JSON list of them, and with more a list of rows. */
  width?: number;
}

/** Is given each `KeyParameter` with its place among the parameters, where `NULL` then stands in for it. */
export type KeyListener = (parameter: KeyParameter, at: number) => void;

/** What a fragment says about its whole statement. */
interface Marks {
  /** It holds a user's own SQL, whose result may change while no table does. */
  volatile?: true;
}

export const VOLATILE: Marks = { volatile: true };

export interface Rendered extends Marks {
  sql: string;
  params: SqlValue[];
  /** See `Statement` for these two. They count only on a whole statement. */
  rowNumbers?: string;
  inserts?: number;
}

export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function quoteAll(names: readonly string[]): string {
  return names.map(quote).join(", ");
}

export function bound(value: Argument): Fragment {
  return isInstanceKey(value) ? { items: [value] } : { value };
}

/** Strings the pieces of a template together. */
export function q(texts: TemplateStringsArray, ...pieces: Fragment[]): Fragment {
  return texts.map((text, index) => [text, pieces[index] ?? ""]);
}

export function join(pieces: readonly Fragment[], separator: string = ", "): Fragment {
  return pieces.map((piece, index) => (index ? [separator, piece] : piece));
}

/** What no conditions at all come to. */
export const ALWAYS = "1";

/** All of the conditions; true if there are none. */
export function allOf(conditions: readonly Fragment[]): Fragment {
  return combine(conditions, " AND ", ALWAYS);
}

/** Any of the conditions; false if there are none. */
export function anyOf(conditions: readonly Fragment[]): Fragment {
  return combine(conditions, " OR ", "0");
}

/** Long lists are halved, because SQLite limits the depth of an expression. */
function combine(conditions: readonly Fragment[], operator: string, empty: string): Fragment {
  if (conditions.length < 2) return conditions[0] ?? empty;
  const half = conditions.length >> 1;
  const parts =
    half < 16
      ? conditions
      : [conditions.slice(0, half), conditions.slice(half)].map((part) => combine(part, operator, empty));
  return ["(", join(parts, operator), ")"];
}

export function hex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** SQL and JSON both read an overflowing literal as infinity. */
export function numberLiteral(value: number | bigint): string {
  // The shortest digits of a large double, read as a 64-bit integer, are a different number.
  if (typeof value === "number" && Math.abs(value) > 2 ** 53)
    return value.toExponential().replace("Infinity", "9e999");
  return String(value);
}

/** For `DEFAULT` clauses, where SQLite takes no bound values. */
export function literal(value: SqlValue): string {
  if (value === null) return "NULL";
  if (typeof value === "string") return `'${value.replaceAll("'", "''")}'`;
  return value instanceof Uint8Array ? `x'${hex(value)}'` : numberLiteral(value);
}

/** JSON has no bytes, so they go as hex inside an array. */
function toJson(value: SqlValue): string {
  if (value instanceof Uint8Array) return `["${hex(value)}"]`;
  return typeof value === "string" || value === null ? JSON.stringify(value) : numberLiteral(value);
}

/** Values as one JSON array, for `json_each`. */
export function jsonList(values: readonly SqlValue[]): string {
  return `[${values.map(toJson).join(",")}]`;
}

/** The value of a `KeyParameter`, once its keys are known. */
export function keyValue(keys: readonly SqlValue[], width?: number): SqlValue {
  if (!width) return keys[0] as SqlValue;
  return width === 1 ? jsonList(keys) : `[${splitRows(keys, width).map(jsonList).join(",")}]`;
}

export function render(fragment: Fragment, onKeys?: KeyListener): Rendered {
  if ((fragment as Rendered).params) return fragment as Rendered;
  const rendered: Rendered = { sql: "", params: [] };
  append(rendered, fragment, onKeys);
  return rendered;
}

function append(rendered: Rendered, fragment: Fragment, onKeys: KeyListener | undefined): void {
  if (typeof fragment === "string") rendered.sql += fragment;
  else if (typeof fragment === "function") append(rendered, fragment(), onKeys);
  else if (Array.isArray(fragment)) for (const piece of fragment) append(rendered, piece, onKeys);
  else if ("value" in fragment) {
    rendered.sql += "?";
    rendered.params.push(fragment.value);
  } else if ("items" in fragment) {
    const { items, width } = fragment;
    onKeys?.(fragment, rendered.params.length);
    rendered.sql += "?";
    rendered.params.push(
      onKeys
        ? null
        : keyValue(
            items.map((item) => (isInstanceKey(item) ? item.now() : item)),
            width,
          ),
    );
  } else if ("sql" in fragment) {
    rendered.sql += fragment.sql;
    rendered.params = rendered.params.concat(fragment.params);
  } else Object.assign(rendered, fragment);
}

/**
 * The length of a text or a blob, else 0. Under a `typeof` test instead, Node 20's optimiser can read the length
 * of a number, and crash the process.
 */
export function lengthOf(value: SqlValue): number {
  return (value as { length?: number } | null)?.length ?? 0;
}

/** A text that is equal for two values exactly when they are. */
export function identity(value: SqlValue): string {
  if (typeof value === "string") return JSON.stringify(value);
  return value instanceof Uint8Array ? `x${hex(value)}` : String(value);
}

export function sameValue(a: SqlValue | undefined, b: SqlValue | undefined): boolean {
  if (!(a instanceof Uint8Array && b instanceof Uint8Array)) return a === b;
  return a.length === b.length && a.every((byte, index) => byte === b[index]);
}

/** Cuts rows that are laid end to end apart. */
export function splitRows(values: readonly SqlValue[], width: number): SqlValue[][] {
  return Array.from({ length: values.length / width }, (_, row) =>
    values.slice(row * width, (row + 1) * width),
  );
}
