import { RecordFetchError, SchemaMismatchError } from "../errors.js";
import { type Fragment, type PendingKey, quote, type SqlValue } from "../sql/fragment.js";
import { Operand } from "../sql/operators.js";
import { type Converter, encodeArgument, encodeDate, encodeNumber, Misfit } from "../sql/values.js";
import type { Catalog } from "./catalog.js";
import { CODECS, type Codec } from "./codecs.js";
import { type AnyModel, type Definition, definitionOf, type Field } from "./definition.js";
import { instantiate } from "./instance.js";
import { type Instance, isInstance, type Row, STATE, State, TARGET_KEY } from "./state.js";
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
  readonly #codecs: (Codec | undefined)[] = [];

  constructor(model: AnyModel, catalog: Catalog) {
    this.model = model;
    this.definition = definitionOf(model);
    this.catalog = catalog;
    this.sql = quote(this.definition.tableName);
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
      codec = target.codec(target.keyField);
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
    const { normalise, compareAs } = codec;
    // Whether the column may hold the other storage is known once the database is open.
    const sql: Fragment = normalise
      ? (): Fragment => (compareAs || this.catalog.isForeignColumn(this, field) ? normalise(column) : column)
      : column;
    const converter = field.foreignKey
      ? this.catalog.targetOf(this, field.foreignKey).referenceConverter()
      : this.comparedAs(field);
    return new Operand(sql, converter, `${this.definition.name}.${field.name}`);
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

  /** Takes an instance of this model, a loader of one, or a key, and gives what the key's operand compares with. */
  referenceConverter(): Converter {
    const codec = this.codec(this.keyField);
    const { encode, decode, kind } = codec.compareAs ?? codec;
    const { name } = this.definition;
    const converter: Converter = {
      decode,
      target: { name, kind },
      pendingKey(value: unknown): PendingKey | undefined {
        // The worker knows keys as they are stored, which is not how another storage compares them.
        if (codec.compareAs || !isInstance(value)) return undefined;
        if (!value[STATE].pending || value[STATE].definition.name !== name) return undefined;
        return { instance: value, now: () => encodeArgument(converter, value, `the key of ${name}`) };
      },
      encode(value: unknown): SqlValue {
        if (!isInstance(value)) return encode((value as { [TARGET_KEY]?: unknown })[TARGET_KEY] ?? value);
        if (value[STATE].definition.name !== name || value[STATE].isNew) throw new Misfit(`a stored ${name}`);
        return encode(value[STATE].referenceKey);
      },
    };
    return converter;
  }

  decode(field: Field, stored: SqlValue): unknown {
    try {
      if (stored !== null) return this.codec(field).decode(stored);
      if (field.nullable) return missingValue(field);
      if (field.builtIn) return 0;
      throw new Misfit("a value");
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      const { name, tableName } = this.definition;
      const found = stored === null ? "NULL" : stored instanceof Uint8Array ? "a blob" : `a ${typeof stored}`;
      throw new RecordFetchError(
        `${name}.${field.name} cannot read the column "${field.column}" of "${tableName}". ${error.message}, but a row holds ${found} that is not one.`,
        { model: name, fields: [field.name] },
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
    return instantiate(this.model, new State(this.definition, decoded, stored, context));
  }
}
