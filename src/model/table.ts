import { RecordFetchError, SchemaMismatchError } from "../errors.js";
import { type Fragment, type InstanceKey, quote, type SqlValue } from "../sql/fragment.js";
import { Operand } from "../sql/operators.js";
import { type Converter, encodeArgument, encodeDate, encodeNumber, Misfit } from "../sql/values.js";
import type { Catalog } from "./catalog.js";
import { CODECS, type Codec, parseNumeral } from "./codecs.js";
import type { ColumnFacts, TableFacts } from "./column-facts.js";
import { columnValue, DateOperand } from "./column-operand.js";
import { looksLikeMilliseconds } from "./date-codecs.js";
import { type AnyModel, type Definition, definitionOf, type Field, referencedField } from "./definition.js";
import { instantiate } from "./instance.js";
import { keyOfLoader } from "./references.js";
import { type Instance, isInstance, type Row, STATE, State } from "./state.js";
import { missingValue } from "./validation.js";

/** The table that links the two sides of a many-to-many relation, seen from one side. */
export interface Junction {
  name: string;
  /** The columns that hold this side's key and the other side's. */
  near: string;
  far: string;
  symmetrical: boolean;
  /** Its model and foreign keys, if it has a model. */
  through?: { table: Table; near: Field; far: Field };
}

export type Relation = { name: string; owner: Table; target: Table } & (
  | { kind: "forward"; field: Field }
  /** `field` is the target's foreign key. */
  | { kind: "reverse"; field: Field }
  | { kind: "many"; junction: Junction; inverse: string; declared: boolean }
);

export type ManyToMany = Relation & { kind: "many" };
export type ToMany = Exclude<Relation, { kind: "forward" }>;

/** The built-in timestamps hold whole seconds, so a `Date` stands for the second that it lies in. */
const TIMESTAMP: Codec = {
  ...CODECS.integer,
  dated: true,
  encode: (value) => (value instanceof Date ? Math.floor(encodeDate(value)) : encodeNumber(value)),
};

/** A model class as one database sees it: with its relations resolved. */
export class Table {
  readonly model: AnyModel;
  readonly definition: Definition;
  readonly catalog: Catalog;
  /** The quoted name. */
  readonly sql: string;
  readonly facts: TableFacts;
  /** By quoted alias and column, so that a query can tell that two of its fragments are the same column. */
  readonly #values: Map<string, Fragment> = new Map();
  readonly #codecs: (Codec | undefined)[] = [];

  constructor(model: AnyModel, catalog: Catalog) {
    this.model = model;
    this.definition = definitionOf(model);
    this.catalog = catalog;
    this.sql = quote(this.definition.tableName);
    this.facts = catalog.factsOf(this.definition);
  }

  get relations(): ReadonlyMap<string, Relation> {
    return this.catalog.relationsOf(this);
  }

  /** The key of a model that relations can point at. */
  get keyField(): Field {
    return this.definition.key[0] as Field;
  }

  codec(field: Field): Codec {
    if (field.mayBeWrapped && !this.catalog.isPlainColumn(this, field)) {
      const { name } = this.definition;
      throw new SchemaMismatchError(
        `${name}.${field.name} may be stored as JSON. List ${name} in the models option, or call createTable first.`,
        { model: name, fields: [field.name] },
      );
    }
    if (!field.foreignKey || field.codec.kind !== "any") return field.codec;
    let codec = this.#codecs[field.index];
    if (!codec) {
      const target = this.catalog.targetOf(this, field.foreignKey);
      codec = target.codec(referencedField(target.definition, field));
      this.#codecs[field.index] = codec;
    }
    return codec;
  }

  /** The codec of the values that conditions compare a field with. */
  comparedAs(field: Field): Codec {
    const codec = this.codec(field);
    return field.builtIn && !field.primary ? TIMESTAMP : (codec.compareAs ?? codec);
  }

  /** A field for use in conditions, orders and aggregates. `alias` is quoted. */
  operand(alias: string, field: Field): Operand {
    const codec = this.codec(field);
    const column = `${alias}.${quote(field.column)}`;
    const label = `${this.definition.name}.${field.name}`;
    const target = field.foreignKey && this.catalog.targetOf(this, field.foreignKey);
    const facts = (): ColumnFacts | undefined =>
      this.facts[field.index] ?? (this.definition.managed || !codec.dated ? undefined : { converts: true });
    // The facts are known only once the database is open.
    const sql =
      this.#values.get(column) ??
      ((): Fragment => [columnValue(column, codec, facts(), label), target?.collation(field) ?? ""]);
    this.#values.set(column, sql);
    if (target) return new Operand(sql, target.referenceConverter(field), label);
    const converter = this.comparedAs(field);
    return codec.dated
      ? new DateOperand(sql, converter, label, column, facts)
      : new Operand(sql, converter, label);
  }

  /** What to put after a foreign key to this table, or a junction's column, so that it compares as SQLite matches it. */
  collation(foreignKey?: Field): Fragment {
    const { index } = referencedField(this.definition, foreignKey);
    return (): Fragment => {
      const name = this.facts[index]?.collation;
      return name ? ` COLLATE ${name}` : "";
    };
  }

  /** For all that must tell rows apart, which those of a reflected view do not allow. */
  requireKey(): void {
    const { key, name } = this.definition;
    if (key.length === 0)
      throw new TypeError(`${name} is a reflected view: it is read-only, and has no key.`);
  }

  keyOperand(alias: string): Operand {
    this.requireKey();
    const parts = this.definition.key.map((field) => this.operand(alias, field));
    return Operand.row(parts, `${this.definition.name}.pk`);
  }

  /** Takes an instance of this model, a loader of one, or a key, and gives what `foreignKey` or the key compares with. */
  referenceConverter(foreignKey?: Field): Converter {
    const field = referencedField(this.definition, foreignKey);
    const isKey = field === this.keyField;
    const codec = this.codec(field);
    const { encode, decode, kind, custom } = codec.compareAs ?? codec;
    const { name } = this.definition;
    const source: InstanceKey["source"] = {
      column: field.index,
      date: codec.compareAs && [codec.kind, codec.storage as string],
    };
    const converter: Converter = {
      decode,
      custom,
      target: { name, kind },
      instanceKey(value: unknown, subject: string): InstanceKey | undefined {
        if (!isInstance(value) || value[STATE].definition.name !== name) return undefined;
        const now = (): SqlValue => encodeArgument(converter, value, subject);
        // Where no write can put it right, an instance without a key is refused at once.
        if (!value[STATE].mayChangeKey) now();
        return { instance: value, now, source };
      },
      encode(value: unknown): SqlValue {
        if (!isInstance(value)) return encode(keyOfLoader(value, foreignKey));
        const state = value[STATE];
        if (state.definition.name !== name || (state.isNew && (isKey || !state.pending)))
          throw new Misfit(`a stored ${name}`);
        const key = state.keyFor(foreignKey);
        if (key === null || key === undefined) throw new Misfit(`a ${name} that has its ${field.name}`);
        return encode(key);
      },
    };
    return converter;
  }

  decode(field: Field, stored: SqlValue): unknown {
    const { name, tableName, managed } = this.definition;
    try {
      if (stored !== null) {
        const codec = this.codec(field);
        const facts = this.facts[field.index];
        if (facts?.refusal) throw new RecordFetchError(facts.refusal, { model: name, fields: [field.name] });
        if (!codec.dated) return codec.decode(facts?.converts ? parseNumeral(stored) : stored);
        // Only in a table of the library's own is such a number a date in a distant year.
        const isOwn = (): boolean => managed && !facts && this.catalog.isRegistered(this);
        if (
          typeof stored === "number" &&
          looksLikeMilliseconds(stored) &&
          codec.storage !== "unix-ms" &&
          !isOwn()
        )
          throw new Misfit('Unix seconds, or else storage: "unix-ms"');
        return codec.decode(stored);
      }
      if (field.nullable) return missingValue(field);
      if (field.builtIn) return 0;
      throw new Misfit("a value");
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      const found = stored === null ? "NULL" : stored instanceof Uint8Array ? "a blob" : `a ${typeof stored}`;
      throw new RecordFetchError(
        `${name}.${field.name} cannot read the column "${field.column}" of "${tableName}". ${error.message}, but a row holds ${found} that is not one. See the field's schema and its storage option.`,
        { model: name, fields: [field.name], cause: error.cause },
      );
    }
  }

  /** Makes an instance from the `fields` that stand in `values` from `start` on. */
  hydrate(
    fields: readonly Field[],
    values: readonly (SqlValue | undefined)[],
    start: number,
    context: object,
  ): Instance {
    const width = this.definition.fields.length;
    const stored: Row = new Array(width);
    const decoded: unknown[] = new Array(width);
    let at = start;
    for (const field of fields) {
      const value = values[at++] as SqlValue;
      stored[field.index] = value;
      decoded[field.index] = this.decode(field, value);
    }
    return instantiate(this.model, new State(this.definition, decoded, stored, context, this));
  }
}
