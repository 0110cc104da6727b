import type { SqlValue } from "../sql/fragment.js";
import { type Codec, parseNumeral } from "./codecs.js";
import { type Definition, type Field, referencedField } from "./definition.js";

/** A symbol, not a private field, so that it can be read through a proxy such as Vue's. */
export const STATE: unique symbol = Symbol("state");

/** A lazy loader keeps its target's key under this symbol. */
export const TARGET_KEY: unique symbol = Symbol("target key");

export interface Instance {
  readonly [STATE]: State;
}

/** An encoded row by field index. A field that was not loaded is `undefined`. */
export type Row = (SqlValue | undefined)[];

let lastId = 0;
let lastMoment = 0;
let readListener: ((state: State, field: Field) => void) | undefined;

/** Counts edits and writes, so that any two can be put in order. */
export function nextMoment(): number {
  return ++lastMoment;
}

/** Tells `listener` of each field that `work` reads, of any instance. */
export function watchReads(listener: (state: State, field: Field) => void, work: () => void): void {
  const outer = readListener;
  readListener = listener;
  try {
    work();
  } finally {
    readListener = outer;
  }
}

/** Everything that an instance knows. Its properties are views of this. */
export class State {
  /** Stays the same behind a proxy, as the identity of an object does not. */
  readonly id: number = ++lastId;
  readonly definition: Definition;
  values: unknown[];
  /** The row as it was last read or written; `undefined` while the instance is not stored. */
  stored: Row | undefined;
  /** The table that `stored` is from. A foreign key to a model that is named by a string has its codec only there. */
  table: { codec(field: Field): Codec } | undefined;
  /** The executor that it came through, leaving aside writes whose outcome is open. */
  context: object | undefined;
  /** The instances that its foreign keys point at, by field index, where they are known. A joined null key has an empty entry. */
  links: (Instance | undefined)[] | undefined = undefined;
  /** Prefetched to-many relations that are whole, and so answer queries. */
  lists: Map<string, Instance[]> | undefined = undefined;
  /** Prefetched lists that only `loaded` shows: a query has refined them, or a write has outdated them. */
  loaded: Map<string, Instance[]> | undefined = undefined;
  /** What reads each prefetched list again. They are functions, because Vue would wrap a query in proxies. */
  reloads: Map<string, (executor: object, owner: Instance) => Promise<void>> | undefined = undefined;
  /** The values of `include` and `includeCount`, by alias. */
  included: Map<string, unknown> | undefined = undefined;
  /** To-many relations given to the constructor, which `insert` has yet to store. */
  unsaved: Map<string, Instance[]> | undefined = undefined;
  /** By field index: the moment of its last edit. */
  editedAt: number[] | undefined = undefined;
  /** How many calls of `refresh` are under way. */
  refreshes = 0;
  /** By field index: the moment of the last edit that must be written even if `stored` has the same value. */
  forcedAt: number[] | undefined = undefined;
  /** The edits up to this moment are in `stored`. */
  savedAt = 0;
  /** Whether it was inserted only because another instance pointed at it or listed it. */
  storedByGraph = false;
  deleted = false;
  /** Present while the outcome of one of its writes is open. See `PendingInstance`. */
  pending: object | undefined = undefined;
  /** Where those writes went. See `Binding`. */
  binding: object | undefined = undefined;

  constructor(
    definition: Definition,
    values: unknown[],
    stored?: Row,
    context?: object,
    table?: State["table"],
  ) {
    this.definition = definition;
    this.values = values;
    this.stored = stored;
    this.table = table;
    this.context = context;
  }

  /** `stored`, with the key that the row has now if a linked parent's change of key has cascaded into it. */
  get row(): Row | undefined {
    let row = this.stored;
    if (!row || !this.links) return row;
    for (const field of this.definition.key) {
      const parent = this.links[field.index]?.[STATE];
      const follows =
        field.foreignKey?.options.onUpdate === "CASCADE" && !this.isEditedAfter(field, this.savedAt);
      const key =
        follows && parent !== this ? parent?.row?.[referencedField(parent.definition, field).index] : null;
      if (key !== null && key !== undefined && key !== row[field.index]) row = row.with(field.index, key);
    }
    return row;
  }

  /**
   * A foreign key follows its linked instance, whose key may be assigned later or taken back by a rollback.
   * One that is part of the stored key shows what writes find the row by.
   */
  read(field: Field): unknown {
    readListener?.(this, field);
    const link = this.links?.[field.index]?.[STATE];
    if (!link) return this.values[field.index];
    const isStoredKey =
      field.primary && this.stored && !link.isNew && !this.isEditedAfter(field, this.savedAt);
    return isStoredKey ? storedValue(this, field) : link.keyFor(field);
  }

  /** What a foreign key to this instance holds, or without one its key. A stored instance stands for its row, whatever its edits. */
  keyFor(foreignKey?: Field): unknown {
    const field = referencedField(this.definition, foreignKey);
    readListener?.(this, field);
    return this.stored ? storedValue(this, field) : this.read(field);
  }

  /** Whether an insert of something that points at this instance must store it first. */
  get isNew(): boolean {
    return !this.stored && !this.deleted;
  }

  /** Whether a write that is called now may find it with another key: an earlier write or transaction may come first. */
  get mayChangeKey(): boolean {
    const context = this.context as
      | { current(enters: boolean): { isBesideTransaction: boolean } }
      | undefined;
    return Boolean(this.pending ?? (this.stored && context?.current(false).isBesideTransaction));
  }

  get isPartial(): boolean {
    return !this.definition.fields.every((field) => this.has(field));
  }

  /** False for a field that a partial query left out and that nothing has assigned. */
  has({ index }: Field): boolean {
    return index in this.values;
  }

  /** Notes that the user has assigned the field, or changed its value in place. */
  markEdited({ index }: Field, moment: number = nextMoment(), isForced: boolean = false): void {
    this.editedAt ??= [];
    this.editedAt[index] = moment;
    // The row that a refresh is about to read may differ from `stored`.
    if (!isForced && this.refreshes === 0) return;
    this.forcedAt ??= [];
    this.forcedAt[index] = moment;
  }

  isEditedAfter({ index }: Field, moment: number): boolean {
    return (this.editedAt?.[index] ?? 0) > moment;
  }

  /** Assigns a value that is already validated. */
  edit(field: Field, value: unknown, link: Instance | undefined): void {
    const former = this.links?.[field.index];
    // The row may hold another key than `stored`, if the former parent's has changed since.
    this.markEdited(field, nextMoment(), former?.[STATE].id !== link?.[STATE].id);
    this.values[field.index] = value;
    this.link(field, link);
  }

  loadedList(name: string): Instance[] | undefined {
    return this.lists?.get(name) ?? this.loaded?.get(name);
  }

  /** Replaces or drops a prefetched list. A name is never in both `lists` and `loaded`. */
  showList(name: string, list: Instance[] | undefined, isWhole?: boolean): void {
    const [into, other] = isWhole ? (["lists", "loaded"] as const) : (["loaded", "lists"] as const);
    this[other]?.delete(name);
    if (list) this[into] = (this[into] ?? new Map()).set(name, list);
    else this[into]?.delete(name);
  }

  link(field: Field, target: Instance | undefined): void {
    if (target) this.links ??= [];
    if (this.links) this.links[field.index] = target;
  }
}

function storedValue({ row, table }: State, field: Field): unknown {
  const value = row?.[field.index];
  if (value === undefined || value === null) return value;
  const codec = field.foreignKey && table ? table.codec(field) : field.codec;
  return codec.decode(codec.type === "TEXT" || codec.type === "BLOB" ? value : parseNumeral(value));
}

export function isInstance(value: unknown): value is Instance {
  return typeof value === "object" && value !== null && (value as Partial<Instance>)[STATE] !== undefined;
}

export function stateOf(instance: unknown): State {
  if (!isInstance(instance)) throw new TypeError("Expected an instance of a model.");
  return instance[STATE];
}
