// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import { checkRead, checkWrite, isRecord, refuseMistake } from "../arguments.js";
import { type Instance, STATE } from "../model/state.js";
import type { ToMany } from "../model/table.js";
import { QUERY, startQuery } from "../query/query.js";
import type { LoadedList } from "../query/related-types.js";
import { belongsTo } from "../query/relation-sql.js";
import { type Executor, executorOf, type Handle } from "../session/executor.js";
import { contextOf, requireExecutor } from "../session/instance-context.js";
import { bound, type SqlValue } from "../sql/fragment.js";
import { writeInstance } from "../write/instance-writes.js";
import { changeLinks } from "../write/link-writes.js";
import type { NewValues } from "../write/value-types.js";
import { AsyncQueryBuilder, type Source } from "./builder.js";
import { refreshList } from "./prefetched-lists.js";

/** The rows that point at one instance: the whole query builder, scoped to it. */
export class AsyncReverseQuery<T> extends AsyncQueryBuilder<T> {
  /** Carries the type. It has no value at run time. */
  declare readonly "~many": T;
  readonly #owner: Instance;
  readonly #relation: ToMany;
  readonly #chosen: Executor | undefined;

  /** @internal */
  constructor(owner: Instance, relation: ToMany, chosen?: Executor) {
    const column = relation.owner.keyField.index;
    const now = (): SqlValue => owner[STATE].row?.[column] ?? null;
    const key = bound({ instance: owner, now, source: { column, orNull: true } });
    const source: Source = {
      executor: () => chosen ?? requireExecutor(owner),
      afterWrite: (executor) => refreshList(executor, owner, relation),
    };
    super({ ...startQuery(relation.target), where: [belongsTo(relation, key, relation.target.sql)] }, source);
    this.#owner = owner;
    this.#relation = relation;
    this.#chosen = chosen;
  }

  /**
   * The rows that `prefetchRelated` has loaded, or `undefined` without it.
   *
   * @example
   * const authors = await db.select(Author).prefetchRelated("books");
   * const titles = authors.map((author) => author.books.loaded.map((book) => book.title));
   */
  get loaded(): LoadedList<this, T> {
    return this.#owner[STATE].loadedList(this.#relation.name) as LoadedList<this, T>;
  }

  /**
   * Runs in a transaction.
   *
   * @example
   * const author = await db.getOrThrow(Author, 1);
   * await db.transaction((tx) => author.books.using(tx).count());
   */
  override using(tx: Handle): this {
    const Same = this.constructor as new (owner: Instance, relation: ToMany, chosen: Executor) => this;
    const next = new Same(this.#owner, this.#relation, executorOf(tx));
    next[QUERY].scope.mistake = checkRead("using", arguments, 1) ?? this[QUERY].scope.mistake;
    return next;
  }

  /**
   * All the related rows. It needs no query if they were prefetched.
   *
   * @example
   * const author = await db.getOrThrow(Author, 1);
   * const books = await author.books.fetchAll();
   */
  override async fetchAll(): Promise<T[]> {
    checkRead("fetchAll", arguments, 0);
    return this.#known()?.slice() ?? super.fetchAll();
  }

  /**
   * One related row, or `null`. It needs no query if they were prefetched.
   *
   * @example
   * const author = await db.getOrThrow(Author, 1);
   * const book = await author.books.fetchOne();
   */
  override async fetchOne(): Promise<T | null> {
    checkRead("fetchOne", arguments, 0);
    const known = this.#known();
    return known ? (known[0] ?? null) : super.fetchOne();
  }

  /**
   * The number of related rows. It needs no query if they were prefetched.
   *
   * @example
   * const author = await db.getOrThrow(Author, 1);
   * const written = await author.books.count();
   */
  override async count(): Promise<number> {
    checkRead("count", arguments, 0);
    return this.#known()?.length ?? super.count();
  }

  /**
   * Whether there is a related row. It needs no query if they were prefetched.
   *
   * @example
   * const author = await db.getOrThrow(Author, 1);
   * const hasWritten = await author.books.exists();
   */
  override async exists(): Promise<boolean> {
    checkRead("exists", arguments, 0);
    const known = this.#known();
    return known ? known.length > 0 : super.exists();
  }

  /**
   * Inserts a row that belongs to this instance, in one write, and returns it.
   *
   * @example
   * const jane = await db.getOrThrow(Author, 1);
   * const emma = await jane.books.create({ title: "Emma" });
   */
  async create(values: NewValues<T>): Promise<T> {
    checkWrite("create", arguments, 1);
    refuseMistake(this[QUERY].scope.mistake);
    if (!isRecord(values)) throw new TypeError("create takes the values of a new row as an object.");
    const [owner, relation] = [this.#owner, this.#relation];
    const executor = this.#chosen ?? requireExecutor(owner);
    const parent = relation.kind === "reverse" && { [relation.field.foreignKey?.name as string]: owner };
    const instance = new relation.target.model({ ...values, ...parent } as never);
    if (relation.kind === "reverse") await writeInstance(executor, instance, { kind: "insert" });
    else await changeLinks(executor, relation, owner, { add: [instance], insertsNew: true });
    await refreshList(executor, owner, relation);
    return instance as T;
  }

  /** What was prefetched; for an instance with no database, what its constructor was given. */
  #known(): T[] | undefined {
    if (this.#chosen) return undefined;
    const { lists, unsaved } = this.#owner[STATE];
    const { name } = this.#relation;
    return (contextOf(this.#owner[STATE]) ? lists?.get(name) : (unsaved?.get(name) ?? [])) as T[] | undefined;
  }
}
