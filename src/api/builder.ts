import type { Model } from "../model/field-specs.js";
import type { Changes, FilterHints, Having, Where, WithKeys } from "../query/filter-types.js";
import type { FieldPath, Names, RelationPath } from "../query/path-types.js";
import { addCount, addGroups, addHaving, addOutputs } from "../query/projection.js";
import { checkCount, checkTtl, type Query } from "../query/query.js";
import {
  addFilters,
  addJoin,
  addOrder,
  addPrefetch,
  addRelated,
  type JoinType,
  narrowFields,
  type OrderOptions,
} from "../query/refinements.js";
import type {
  Aliases,
  CheckedOutputs,
  Grouped,
  HavingRow,
  Joined,
  LiveResult,
  Loaded,
  Only,
  Outputs,
  Row,
  Selectable,
  Without,
} from "../query/result-types.js";
import { addSearch } from "../query/search.js";
import {
  explain,
  fetchCount,
  fetchDicts,
  fetchExists,
  fetchFirst,
  fetchInstances,
  fetchLast,
  mainStatement,
} from "../read/fetch.js";
import { iterate } from "../read/iterate.js";
import { type Executor, executorOf, type Handle, type LiveQuery } from "../session/executor.js";
import type { Expression } from "../sql/expression.js";
import { identity, render, type SqlValue } from "../sql/fragment.js";
import { deleteRows, updateRows } from "../write/query-writes.js";

/** Where a builder runs. */
export interface Source {
  executor(): Executor;
  /** Lets a relation's manager refresh what it has prefetched. */
  afterWrite?(executor: Executor): Promise<void>;
}

/**
 * A query on the model `T`. Each method returns a new builder, and awaiting one is `fetchAll()`.
 * `R` is the type of its instances, and `D` gathers what `fetchDicts` returns.
 */
export class AsyncQueryBuilder<T, R = T, D = unknown> implements PromiseLike<R[]> {
  readonly #query: Query;
  readonly #source: Source;

  /** @internal */
  constructor(query: Query, source: Source) {
    this.#query = query;
    this.#source = source;
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which private fields do not survive. */
  get [Symbol.toStringTag](): string {
    return "AsyncQueryBuilder";
  }

  /**
   * Keeps the rows that match. Keys and repeated calls combine with AND.
   *
   * @example
   * db.select(Book).filter({ year__gte: 1800, author__name__icontains: "austen" });
   */
  filter<const W extends object>(where: Where<T, W> & WithKeys<W>): AsyncQueryBuilder<T, R, D>;
  /** Keeps the rows that match. Keys and repeated calls combine with AND. */
  filter<const W extends object>(where: Where<T, W> & FilterHints<T>): AsyncQueryBuilder<T, R, D>;
  filter(where: object): AsyncQueryBuilder<T, R, D> {
    return this.#next(addFilters(this.#query, [where]));
  }

  /** Keeps the rows whose `search` fields hold all the words of `text`, best first. The last word is a prefix. */
  search(text: string): AsyncQueryBuilder<T, R, D> {
    return this.#next(addSearch(this.#query, text));
  }

  /** Loads only these fields, and the key. */
  fields<const K extends Selectable<T>>(names: readonly K[]): AsyncQueryBuilder<T, Only<T, R, K>, D> {
    return this.#next(narrowFields(this.#query, names, false));
  }

  /** Loads all fields but these. The key is always loaded. */
  exclude<const K extends Selectable<T>>(names: readonly K[]): AsyncQueryBuilder<T, Without<T, R, K>, D> {
    return this.#next(narrowFields(this.#query, names, true));
  }

  /** Loads one field, and the key. */
  only<const K extends Selectable<T>>(name: K): AsyncQueryBuilder<T, Only<T, R, K>, D> {
    return this.fields([name]);
  }

  /** Adds a sort key: a field, a path, an alias or an expression; by default the primary key, which also breaks ties. */
  order<const K extends string = "pk">(
    key?: (K extends Names<Aliases<D>> ? K : FieldPath<T, K>) | Names<Aliases<D>> | Expression<unknown>,
    options: OrderOptions = {},
  ): AsyncQueryBuilder<T, R, D> {
    return this.#next(addOrder(this.#query, (key as string | undefined) ?? "pk", options));
  }

  /** Returns at most `count` rows. */
  limit(count: number): AsyncQueryBuilder<T, R, D> {
    return this.#next({ ...this.#query, limit: checkCount("limit", count, 0) });
  }

  /** Skips `count` rows. */
  offset(count: number): AsyncQueryBuilder<T, R, D> {
    return this.#next({ ...this.#query, offset: checkCount("offset", count, 0) });
  }

  /** Returns one page of rows. Pages count from 1. */
  page(number: number, size: number = 10): AsyncQueryBuilder<T, R, D> {
    return this.limit(size).offset((checkCount("A page's number", number, 1) - 1) * size);
  }

  /** Loads foreign keys in the same statement. `book.author` is then the author itself. */
  selectRelated<const P extends readonly string[]>(
    ...paths: { [I in keyof P]: RelationPath<T, P[I], "links", "links"> }
  ): AsyncQueryBuilder<T, R & Loaded<T, P[number]>, D> {
    return this.#next(addRelated(this.#query, paths as readonly string[]));
  }

  /** Loads reverse and many-to-many relations for all rows, with one query for each level. */
  prefetchRelated<const P extends readonly string[]>(
    ...paths: { [I in keyof P]: RelationPath<T, P[I], "lists", "lists"> }
  ): AsyncQueryBuilder<T, R, D> {
    return this.#next(addPrefetch(this.#query, paths as readonly string[]));
  }

  /**
   * Joins any model, whose columns expressions can then use. A cross join needs no condition.
   *
   * @example
   * db.select(Book).join(Author, Book.c.authorId.eq(Author.c.pk), { type: "left" });
   */
  join<J, const W extends object, const Type extends JoinType = "inner">(
    model: Model<J>,
    on: Where<T, W> | null | undefined,
    options: { type?: Type } = {},
  ): AsyncQueryBuilder<T, R, D & Joined<T, J, Type>> {
    return this.#next(addJoin(this.#query, model, on, options.type ?? "inner"));
  }

  /** Removes repeated rows. */
  distinct(): AsyncQueryBuilder<T, R, D> {
    return this.#next({ ...this.#query, distinct: true });
  }

  /** Groups by fields, paths, labels or expressions, for `fetchDicts`. */
  groupBy<const P extends readonly (string | Expression<unknown>)[]>(
    ...keys: { [I in keyof P]: P[I] extends Expression<unknown> | keyof D ? P[I] : FieldPath<T, P[I]> }
  ): AsyncQueryBuilder<T, R, D & { "~groups": Grouped<T, D, Extract<P[number], string>> }> {
    return this.#next(addGroups(this.#query, keys as readonly string[]));
  }

  /**
   * Adds aggregates under aliases, for `fetchDicts`.
   *
   * @example
   * db.select(Book).groupBy("authorId").annotate({ books: func.count(), first: func.min("year") });
   */
  annotate<const A extends Record<string, Expression<unknown>>>(
    aggregates: CheckedOutputs<T, A>,
  ): AsyncQueryBuilder<T, R, D & Outputs<T, D, A>> {
    return this.#next(addOutputs(this.#query, aggregates, false));
  }

  /** Picks labelled expressions as the rows of `fetchDicts`. */
  values<const A extends Record<string, Expression<unknown>>>(
    outputs: CheckedOutputs<T, A>,
  ): AsyncQueryBuilder<T, R, D & Outputs<T, D, A> & { "~picked": true }> {
    return this.#next(addOutputs(this.#query, outputs, true));
  }

  /** Keeps the groups that match, by grouped fields and aliases. */
  having<const W extends object>(where: Having<HavingRow<T, R, D>, W>): AsyncQueryBuilder<T, R, D> {
    return this.#next(addHaving(this.#query, [where]));
  }

  /** Counts the rows at the end of a path for each row or group, for `fetchDicts`. Zero counts are kept. */
  withCount<const P extends string, const Alias extends string = "count">(
    path: RelationPath<T, P, "all", "lists">,
    options: { alias?: Alias; distinct?: boolean } = {},
  ): AsyncQueryBuilder<T, R, D & Record<Alias, number> & { "~counted": true }> {
    return this.#next(
      addCount(this.#query, path as string, options.alias ?? "count", Boolean(options.distinct)),
    );
  }

  /** Neither reads nor fills the result cache. */
  bypassCache(): AsyncQueryBuilder<T, R, D> {
    return this.#next({ ...this.#query, bypassCache: true });
  }

  /** Caches this result for `seconds`, in place of the database's `cacheTtl`. */
  cacheTtl(seconds: number): AsyncQueryBuilder<T, R, D> {
    return this.#next({ ...this.#query, cacheTtl: checkTtl(seconds) });
  }

  /** Runs in a transaction. */
  using(tx: Handle): AsyncQueryBuilder<T, R, D> {
    const executor = executorOf(tx);
    return new AsyncQueryBuilder(this.#query, { ...this.#source, executor: () => executor });
  }

  /** All the rows, as instances. */
  async fetchAll(): Promise<R[]> {
    return fetchInstances(this.#source.executor(), this.#query) as Promise<R[]>;
  }

  /** One row, or `null`. It is the one that `fetchFirst` gives. */
  async fetchOne(): Promise<R | null> {
    return this.fetchFirst();
  }

  /** The first row by the order, else by the key; or `null`. */
  async fetchFirst(): Promise<R | null> {
    return fetchFirst(this.#source.executor(), this.#query) as Promise<R | null>;
  }

  /** The last row by the order, else by the key; or `null`. */
  async fetchLast(): Promise<R | null> {
    return fetchLast(this.#source.executor(), this.#query) as Promise<R | null>;
  }

  /** The rows of a projection, as plain objects. */
  async fetchDicts(): Promise<Row<T, R, D>[]> {
    return fetchDicts(this.#source.executor(), this.#query) as Promise<never>;
  }

  /** The number of rows that `fetchAll` would give. */
  async count(): Promise<number> {
    return fetchCount(this.#source.executor(), this.#query);
  }

  /** Whether there is any row. */
  async exists(): Promise<boolean> {
    return fetchExists(this.#source.executor(), this.#query);
  }

  /** For `for await`: loads `batchSize` rows at a time, 1,000 by default. */
  iterate({ batchSize = 1000 }: { batchSize?: number } = {}): AsyncGenerator<R, void> {
    return iterate(
      this.#source.executor,
      this.#query,
      checkCount("batchSize", batchSize, 1),
    ) as AsyncGenerator<R, void>;
  }

  /** Sets fields on all the rows, to validated values or expressions. Returns the number of rows. */
  async update(values: Changes<T>): Promise<number> {
    return this.#write((executor) => updateRows(executor, this.#query, values));
  }

  /** Deletes all the rows, and returns their number. */
  async delete(): Promise<number> {
    return this.#write((executor) => deleteRows(executor, this.#query));
  }

  /** The result, now and after each commit that changes it. */
  live(): LiveQuery<LiveResult<T, R, D>> {
    const query = this.#query;
    const key = (): string => {
      const { sql, params } = this.toSQL();
      const prefetched = query.prefetch.map((path) => path.map(({ name }) => name));
      return JSON.stringify([
        sql,
        params.map(identity),
        prefetched,
        [...(query.projection?.outputs.keys() ?? [])],
      ]);
    };
    const run = (executor: Executor): Promise<unknown> =>
      (query.projection ? fetchDicts : fetchInstances)(executor, query);
    return this.#source.executor().live(run, key) as LiveQuery<never>;
  }

  /** The statement and its bound values, without running it. */
  toSQL(): { sql: string; params: SqlValue[] } {
    const { sql, params } = render(mainStatement(this.#query));
    return { sql, params };
  }

  /** SQLite's query plan, one step to a line. */
  async explain(): Promise<string[]> {
    return explain(this.#source.executor(), this.#query);
  }

  /** Makes the builder awaitable. Each `await` runs the query again. */
  // biome-ignore lint/suspicious/noThenProperty: a builder is meant to be awaited
  then<A = R[], B = never>(
    onValue?: ((rows: R[]) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.fetchAll().then(onValue, onError);
  }

  #next<NextR, NextD>(query: Query): AsyncQueryBuilder<T, NextR, NextD> {
    return new AsyncQueryBuilder(query, this.#source);
  }

  async #write(write: (executor: Executor) => Promise<number>): Promise<number> {
    const executor = this.#source.executor();
    const count = await write(executor);
    await this.#source.afterWrite?.(executor);
    return count;
  }
}
