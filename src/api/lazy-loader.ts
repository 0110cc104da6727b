import { InvalidRelationshipError } from "../errors.js";
import {
  type AnyModel,
  type Field,
  findDefinition,
  type Reference,
  targetName,
} from "../model/definition.js";
import { FieldKey } from "../model/references.js";
import { type Instance, STATE, TARGET_KEY } from "../model/state.js";
import { encodeField } from "../model/validation.js";
import { loadBatched } from "../read/batch-load.js";
import { type Executor, executorOf, type Handle } from "../session/executor.js";
import { contextOf, requireExecutor, tableOf } from "../session/instance-context.js";

/** A foreign key's target, which may not be loaded yet. An instance is one too, so it can be assigned. */
export interface AsyncLazyLoader<out T> {
  /**
   * Loads the row once, and remembers it. Loaders fetched in the same tick share one query.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * const author = await book.author.fetch();
   */
  fetch(): Promise<T>;
  /**
   * A loader that reads through a transaction.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await db.transaction((tx) => book.author.using(tx).fetch());
   */
  using(tx: Handle): AsyncLazyLoader<T>;
}

class Loader {
  readonly #owner: Instance;
  readonly #field: Field;
  readonly #key: unknown;
  readonly #executor: Executor | undefined;
  #loaded: Instance | undefined;

  constructor(owner: Instance, field: Field, key: unknown, executor?: Executor) {
    this.#owner = owner;
    this.#field = field;
    this.#key = key;
    this.#executor = executor;
  }

  /** Answers for the proxy. Only the target's own fields and relations throw, so tools may probe anything else. */
  get(_target: object, name: string | symbol): unknown {
    if (name === "fetch") return (): Promise<Instance> => this.#fetch();
    if (name === "using")
      return (tx: Handle): object => createLoader(this.#owner, this.#field, this.#key, executorOf(tx));
    if (name === TARGET_KEY) {
      const toField = this.#field.foreignKey?.options.toField;
      return toField ? new FieldKey(toField, this.#key) : this.#key;
    }
    if (name === Symbol.toStringTag) return "AsyncLazyLoader";
    if (typeof name === "symbol" || name in Object.prototype) return Reflect.get(Object.prototype, name);
    if (this.#loaded) {
      const value = Reflect.get(this.#loaded, name);
      return typeof value === "function" ? value.bind(this.#loaded) : value;
    }
    if (name === "toJSON" || !this.#isMember(name)) return undefined;
    const model = this.#owner[STATE].definition.name;
    const relation = this.#reference.name;
    throw new InvalidRelationshipError(
      `${model}.${relation} is not loaded, so "${name}" cannot be read. Await ${relation}.fetch() first, or use selectRelated("${relation}").`,
      { model, fields: [relation] },
    );
  }

  set(_target: object, name: string | symbol, value: unknown): boolean {
    if (this.#loaded) return Reflect.set(this.#loaded, name, value);
    throw new InvalidRelationshipError(
      `Await ${this.#reference.name}.fetch() before changing the ${targetName(this.#reference)}.`,
    );
  }

  get #reference(): Reference<unknown> {
    return this.#field.foreignKey as Reference<unknown>;
  }

  #isMember(name: string): boolean {
    const context = contextOf(this.#owner[STATE]);
    const { target } = this.#reference;
    const model = context
      ? context.catalog.targetOf(tableOf(context, this.#owner), this.#reference).model
      : target;
    return findDefinition(model)
      ? name in (model as AnyModel).prototype
      : /^[a-z]/.test(name) && name !== "then";
  }

  async #fetch(): Promise<Instance> {
    if (this.#loaded) return this.#loaded;
    const owner = this.#owner;
    const field = this.#field;
    const executor = this.#executor ?? requireExecutor(owner);
    const table = tableOf(executor, owner);
    const key = encodeField(table.definition, field, table.codec(field), this.#key);
    const { undoLog } = executor;
    const loaded = await loadBatched(executor, executor.catalog.targetOf(table, this.#reference), key, field);
    const state = owner[STATE];
    // The key may have been assigned meanwhile, or another loader may have been first.
    const current = state.values[field.index] === this.#key;
    const linked = (): Instance | undefined => state.links?.[field.index];
    if (current && !linked()) {
      state.link(field, loaded);
      undoLog?.onRollback(() => linked()?.[STATE] === loaded[STATE] && state.link(field, undefined));
    }
    this.#loaded = (current && linked()) || loaded;
    return this.#loaded;
  }
}

export function createLoader(owner: Instance, field: Field, key: unknown, executor?: Executor): object {
  return new Proxy({}, new Loader(owner, field, key, executor));
}
