import type { SqlValue } from "../sql/fragment.js";
import type { Definition, Field } from "./definition.js";

/** A symbol, not a private field, so that it can be read through a proxy such as Vue's. */
export const STATE: unique symbol = Symbol("state");

/** A lazy loader keeps its target's key under this symbol. */
export const TARGET_KEY: unique symbol = Symbol("target key");

export interface Instance {
  readonly [STATE]: State;
}

/** An encoded row by field index. A field that was not loaded is `undefined`. */
export type Row = (SqlValue | undefined)[];

/** A write of an instance, which later calls on it may have to wait for. */
export interface Call {
  executor: object;
  ended: Promise<unknown>;
  deletes?: boolean;
}

export interface Claim extends Call {
  isOver?: boolean;
}

let lastId = 0;

/** Everything that an instance knows. Its properties are views of this. */
export class State {
  /** Stays the same behind a proxy, as the identity of an object does not. */
  readonly id: number = ++lastId;
  readonly definition: Definition;
  values: unknown[];
  /** The row as it was last read or written; `undefined` while the instance is not stored. */
  stored: Row | undefined;
  /** The executor that it came through. */
  context: object | undefined;
  /** The instances that its foreign keys point at, by field index, where they are known. */
  links: (Instance | undefined)[] | undefined = undefined;
  /** Prefetched to-many relations. */
  lists: Map<string, Instance[]> | undefined = undefined;
  /** To-many relations given to the constructor, which `insert` has yet to store. */
  unsaved: Map<string, Instance[]> | undefined = undefined;
  /** The last write that gave it a key, or is about to. */
  claim: Claim | undefined = undefined;
  /** The last call that wrote it, or is about to. */
  call: Call | undefined = undefined;
  /** The latest update of each field: its executor, and its answer while that is to come. */
  updates: Map<Field, { executor: object; answer?: Promise<unknown> }> | undefined = undefined;
  deleted = false;
  /** Present while the outcome of one of its writes is not final. */
  pending: object | undefined = undefined;

  constructor(definition: Definition, values: unknown[], stored?: Row, context?: object) {
    this.definition = definition;
    this.values = values;
    this.stored = stored;
    this.context = context;
  }

  /** A foreign key follows its linked instance, whose key may be assigned later or taken back by a rollback. */
  read(field: Field): unknown {
    const link = this.links?.[field.index]?.[STATE];
    return link ? link.referenceKey : this.values[field.index];
  }

  /** The key as it is in the database, if the instance is there. */
  get referenceKey(): unknown {
    const field = this.definition.key[0] as Field;
    const stored = this.stored?.[field.index];
    return stored === undefined || stored === null || field.foreignKey
      ? this.read(field)
      : field.codec.decode(stored);
  }

  /** Whether an insert of something that points at this instance must store it first. */
  get isNew(): boolean {
    return !this.stored && !this.deleted;
  }

  get isPartial(): boolean {
    return !this.definition.fields.every((field) => this.has(field));
  }

  /** False for a field that a partial query left out and that nothing has assigned. */
  has({ index }: Field): boolean {
    return !this.stored || this.stored[index] !== undefined || index in this.values;
  }

  edit(field: Field, value: unknown, link: Instance | undefined): void {
    this.values[field.index] = value;
    this.link(field, link);
  }

  link(field: Field, target: Instance | undefined): void {
    if (target) this.links ??= [];
    if (this.links) this.links[field.index] = target;
  }
}

export function isInstance(value: unknown): value is Instance {
  return typeof value === "object" && value !== null && (value as Partial<Instance>)[STATE] !== undefined;
}

export function stateOf(instance: unknown): State {
  if (!isInstance(instance)) throw new TypeError("Expected an instance of a model.");
  return instance[STATE];
}
