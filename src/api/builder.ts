// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import { checkRead, checkWrite, isRecord, warnOnce } from "../arguments.js";
import { RecordNotFoundError } from "../errors.js";
import type { Model } from "../model/field-specs.js";
import { skip } from "../query/conditions.js";
import type { Changes, Explained, Having, Where, WithKeys } from "../query/filter-types.js";
import { addIncluded, addIncludedCount } from "../query/included.js";
import { addOrder, type OrderOptions } from "../query/order.js";
import type { FieldPath, Names, Problem, RelationPath } from "../query/path-types.js";
import { addPrefetch } from "../query/prefetches.js";
import { addCount, addGroups, addHaving, addOutputs } from "../query/projection.js";
import { checkCount, checkTtl, QUERY, type Query, withMistake } from "../query/query.js";
import { subqueryOf } from "../query/query-list.js";
import { addFilters, addJoin, addRelated, type JoinType, narrowFields } from "../query/refinements.js";
import type {
  CheckedIncludes,
  CountPath,
  IfFreeAlias,
  Included,
  IncludedOf,
  LastName,
  Prefetched,
  PrefetchPath,
  TargetAt,
  WithIncluded,
} from "../query/related-types.js";
import type {
  Aliases,
  CheckedOutputs,
  Grouped,
  HavingRow,
  Joined,
  LiveResult,
  Loaded,
  NoField,
  Only,
  OrderPath,
  Outputs,
  Row,
  Selectable,
  Signed,
  Without,
} from "../query/result-types.js";
import type { CatalogScope } from "../query/scope.js";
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
import { type Page, paginate } from "../read/paginate.js";
import { resultKey } from "../read/result-key.js";
import { type Executor, executorOf, type Handle, type LiveQuery } from "../session/executor.js";
import { Expression, SUBQUERY } from "../sql/expression.js";
import { render, type SqlValue } from "../sql/fragment.js";
import type { Subquery } from "../sql/operators.js";
import { deleteRows, updateRows } from "../write/query-writes.js";
import type { CheckedRefiners, PathsIn, Refiners, RowsIn } from "./refiner-types.js";

/** Where a builder runs. */
export interface Source {
  executor(): Executor;
  /** Lets a relation's manager refresh what it has prefetched. */
  afterWrite?(executor: Executor): Promise<void>;
}

/** The first argument of `filter` or `having`, and those after it that are conditions too. */
function conditionsIn(method: string, [first, ...rest]: unknown[]): [unknown[], string | undefined] {
  const conditions = rest.filter((each) => isRecord(each) || each === skip || each instanceof Expression);
  const isComplete = conditions.length === rest.length;
  return [[first, ...conditions], isComplete ? undefined : warnOnce(`${method} takes conditions only.`)];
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

  /** @internal */
  get [QUERY](): Query {
    return this.#query;
  }

  /** @internal */
  [SUBQUERY](outer: CatalogScope): Subquery {
    return subqueryOf(this.#query, outer);
  }

  /**
   * Keeps the rows that match. Keys and repeated calls combine with AND.
   *
   * @example
   * db.select(Book).filter({ year__gte: 1800, author__name__icontains: "austen" });
   */
  filter<const W extends object>(where: Where<T, W> & WithKeys<W>): AsyncQueryBuilder<T, R, D>;
  /**
   * Keeps the rows that match, by fields and by included values.
   *
   * @example
   * db.select(Author).includeCount("books").filter({ booksCount__gt: 1 });
   */
  filter<const W extends object>(where: Explained<WithIncluded<T, R>, W>): AsyncQueryBuilder<T, R, D>;
  filter(...args: unknown[]): AsyncQueryBuilder<T, R, D> {
    const [conditions, mistake] = conditionsIn("filter", args);
    return this.#next(addFilters(this.#query, conditions), mistake);
  }

  /**
   * Keeps the rows whose `search` fields hold all the words of `text`, best first. The last word is a prefix.
   *
   * @example
   * db.select(Book).search("pride prej").limit(10);
   */
  search(text: string): AsyncQueryBuilder<T, R, D> {
    return this.#next(addSearch(this.#query, text), checkRead("search", arguments, 1));
  }

  /**
   * Loads only these fields, and the key.
   *
   * @example
   * db.select(Book).fields(["title", "year"]);
   */
  fields<const K extends Selectable<T>>(
    names: readonly (K | Problem<NoField>)[],
  ): AsyncQueryBuilder<T, Only<T, R, K>, D> {
    return this.#next(
      narrowFields(this.#query, names as readonly K[], false),
      checkRead("fields", arguments, 1),
    );
  }

  /**
   * Loads all fields but these. The key is always loaded.
   *
   * @example
   * db.select(Book).exclude(["year"]);
   */
  exclude<const K extends Selectable<T>>(
    names: readonly (K | Problem<NoField>)[],
  ): AsyncQueryBuilder<T, Without<T, R, K>, D> {
    return this.#next(
      narrowFields(this.#query, names as readonly K[], true),
      checkRead("exclude", arguments, 1),
    );
  }

  /**
   * Loads one field, and the key.
   *
   * @example
   * db.select(Book).only("title");
   */
  only<const K extends Selectable<T>>(name: K | Problem<NoField>): AsyncQueryBuilder<T, Only<T, R, K>, D> {
    return this.#next(narrowFields(this.#query, [name as K], false), checkRead("only", arguments, 1));
  }

  /**
   * Adds a sort key: a field, a path, an alias or an expression; by default the primary key, which also breaks ties.
   * A `-` before a name reverses it.
   *
   * @example
   * db.select(Book).order("-year", { nulls: "last" }).order("author__name", { ignoreCase: true });
   */
  order<const K extends string = "pk">(
    key?: OrderPath<T, K> | Signed<Names<Aliases<D>>> | Signed<Names<IncludedOf<R>>> | Expression<unknown>,
    options?: OrderOptions,
  ): AsyncQueryBuilder<T, R, D> {
    const mistake = checkRead("order", arguments, 1, {
      reverse: "boolean",
      nulls: "any",
      ignoreCase: "boolean",
    });
    return this.#next(addOrder(this.#query, (key as string | undefined) ?? "pk", options ?? {}), mistake);
  }

  /**
   * Returns at most `count` rows.
   *
   * @example
   * db.select(Book).order("title").limit(10);
   */
  limit(count: number): AsyncQueryBuilder<T, R, D> {
    return this.#next(
      { ...this.#query, limit: checkCount("limit", count, 0) },
      checkRead("limit", arguments, 1),
    );
  }

  /**
   * Skips `count` rows.
   *
   * @example
   * db.select(Book).order("title").offset(10);
   */
  offset(count: number): AsyncQueryBuilder<T, R, D> {
    return this.#next(
      { ...this.#query, offset: checkCount("offset", count, 0) },
      checkRead("offset", arguments, 1),
    );
  }

  /**
   * Returns one page of rows. Pages count from 1.
   *
   * @example
   * db.select(Book).order("title").page(2, 20);
   */
  page(number: number, size: number = 10): AsyncQueryBuilder<T, R, D> {
    const limit = checkCount("A page's size", size, 0);
    const offset = checkCount("offset", (checkCount("A page's number", number, 1) - 1) * size, 0);
    return this.#next({ ...this.#query, limit, offset }, checkRead("page", arguments, 2));
  }

  /**
   * Loads foreign keys in the same statement. `book.author` is then the author itself.
   *
   * @example
   * db.select(Book).selectRelated("author__publisher");
   */
  selectRelated<const P extends readonly string[]>(
    ...paths: { [I in keyof P]: RelationPath<T, P[I], "links", "links"> }
  ): AsyncQueryBuilder<T, R & Loaded<T, P[number]>, D> {
    return this.#next(addRelated(this.#query, paths as readonly string[]));
  }

  /**
   * Loads to-many relations for all rows, with one statement for each level. They are then in `loaded`. A path may
   * cross foreign keys too.
   *
   * @example
   * const authors = await db.select(Author).prefetchRelated("books__tags");
   * console.log(authors[0]?.books.loaded[0]?.tags.loaded);
   */
  prefetchRelated<const P extends readonly string[]>(
    ...paths: { [I in keyof P]: PrefetchPath<T, P[I]> }
  ): AsyncQueryBuilder<T, R & Prefetched<T, P[number]>, D>;
  /**
   * Among the paths, an object's functions filter, order and limit the rows of each parent. That sets `loaded` only:
   * awaiting the relation still gives all its rows.
   *
   * @example
   * db.select(Author).prefetchRelated("books__tags", { books: (q) => q.order("-year").limit(3) });
   */
  prefetchRelated<const P extends readonly (string | Refiners<T> | object)[]>(
    ...paths: P & { [I in keyof P]: P[I] extends string ? PrefetchPath<T, P[I]> : CheckedRefiners<T, P[I]> }
  ): AsyncQueryBuilder<T, R & Prefetched<T, PathsIn<P[number]>, RowsIn<P[number]>>, D>;
  prefetchRelated(...paths: unknown[]): unknown {
    const { executor } = this.#source;
    return this.#next(addPrefetch(this.#query, paths, (level) => new AsyncQueryBuilder(level, { executor })));
  }

  /**
   * Puts the values of expressions on the instances. They are read-only, and `filter` and `order` take their aliases.
   *
   * @example
   * const books = await db.select(Book).include({ letters: Book.c.title.length() }).order("-letters");
   */
  include<const A extends Record<string, Expression<unknown>>>(
    values: CheckedIncludes<T, R, A>,
  ): AsyncQueryBuilder<T, R & Included<Outputs<T, D, A>>, D> {
    return this.#next(addIncluded(this.#query, values), checkRead("include", arguments, 1));
  }

  /**
   * Includes the number of rows at the end of a path, or of those that match `where`. The alias is by default the
   * path's last name and `Count`.
   *
   * @example
   * const authors = await db.select(Author).includeCount("books", { where: { year__gte: 1800 } });
   * console.log(authors[0]?.booksCount);
   */
  includeCount<
    const P extends string,
    const W extends object,
    const Alias extends string = `${LastName<P>}Count`,
  >(
    path: CountPath<T, P>,
    options?: { alias?: IfFreeAlias<T, R, Alias, Alias>; where?: Where<TargetAt<T, P>, W> },
  ): AsyncQueryBuilder<T, R & Included<Record<NoInfer<Alias>, number>>, D> {
    return this.#next(
      addIncludedCount(this.#query, path as string, options?.alias as string | undefined, options?.where),
      checkRead("includeCount", arguments, 1, { alias: "any", where: "any" }),
    );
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
    options?: { type?: Type },
  ): AsyncQueryBuilder<T, R, D & Joined<T, J, Type>> {
    const mistake = checkRead("join", arguments, 2, { type: "any" });
    return this.#next(addJoin(this.#query, model, on, options?.type ?? "inner"), mistake);
  }

  /**
   * Removes repeats: instances that a join repeats, or rows that are equal in their `values` or their `only` field.
   *
   * @example
   * db.select(Book).values({ year: Book.c.year }).distinct();
   */
  distinct(): AsyncQueryBuilder<T, R, D> {
    return this.#next({ ...this.#query, distinct: true }, checkRead("distinct", arguments, 0));
  }

  /**
   * Groups by fields, paths, labels or expressions, for `fetchDicts`.
   *
   * @example
   * db.select(Book).groupBy("author__name").annotate({ books: func.count() });
   */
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
    return this.#next(addOutputs(this.#query, aggregates, false), checkRead("annotate", arguments, 1));
  }

  /**
   * Picks labelled expressions as the rows of `fetchDicts`. Beside an aggregate, they make the groups; beside a single
   * `min` or `max`, they come from the row that has it.
   *
   * @example
   * db.select(Book).values({ title: Book.c.title.upper(), year: Book.c.year });
   */
  values<const A extends Record<string, Expression<unknown>>>(
    outputs: CheckedOutputs<T, A>,
  ): AsyncQueryBuilder<T, R, D & Outputs<T, D, A> & { "~picked": true }> {
    return this.#next(addOutputs(this.#query, outputs, true), checkRead("values", arguments, 1));
  }

  /**
   * Keeps the groups that match, by grouped fields and aliases.
   *
   * @example
   * db.select(Book).groupBy("year").annotate({ books: func.count() }).having({ books__gt: 1 });
   */
  having<const W extends object>(where: Having<HavingRow<T, R, D>, W>): AsyncQueryBuilder<T, R, D>;
  having(...args: unknown[]): AsyncQueryBuilder<T, R, D> {
    const [conditions, mistake] = conditionsIn("having", args);
    return this.#next(addHaving(this.#query, conditions), mistake);
  }

  /**
   * Counts the rows at the end of a path for each row or group, for `fetchDicts`. Zero counts are kept.
   *
   * @example
   * db.select(Author).withCount("books", { alias: "written" });
   */
  withCount<const P extends string, const Alias extends string = "count">(
    path: RelationPath<T, P, "all", "lists">,
    options?: { alias?: Alias; distinct?: boolean },
  ): AsyncQueryBuilder<T, R, D & Record<Alias, number> & { "~counted": true }> {
    return this.#next(
      addCount(this.#query, path as string, options?.alias ?? "count", Boolean(options?.distinct)),
      checkRead("withCount", arguments, 1, { alias: "any", distinct: "boolean" }),
    );
  }

  /**
   * Neither reads nor fills the result cache.
   *
   * @example
   * await db.select(Book).bypassCache();
   */
  bypassCache(): AsyncQueryBuilder<T, R, D> {
    return this.#next({ ...this.#query, bypassCache: true }, checkRead("bypassCache", arguments, 0));
  }

  /**
   * Caches this result for `seconds`, in place of the database's `cacheTtl`.
   *
   * @example
   * await db.select(Book).cacheTtl(60);
   */
  cacheTtl(seconds: number): AsyncQueryBuilder<T, R, D> {
    return this.#next({ ...this.#query, cacheTtl: checkTtl(seconds) }, checkRead("cacheTtl", arguments, 1));
  }

  /**
   * Runs in a transaction.
   *
   * @example
   * await db.transaction((tx) => db.select(Book).using(tx).count());
   */
  using(tx: Handle): AsyncQueryBuilder<T, R, D> {
    const executor = executorOf(tx);
    const query = withMistake(this.#query, checkRead("using", arguments, 1));
    return new AsyncQueryBuilder(query, { ...this.#source, executor: () => executor });
  }

  /**
   * All the rows, as instances.
   *
   * @example
   * const books = await db.select(Book).fetchAll();
   */
  async fetchAll(): Promise<R[]> {
    checkRead("fetchAll", arguments, 0);
    return fetchInstances(this.#source.executor(), this.#query) as Promise<R[]>;
  }

  /**
   * One row, or `null`. It is the one that `fetchFirst` gives.
   *
   * @example
   * const emma = await db.select(Book).filter({ title: "Emma" }).fetchOne();
   */
  async fetchOne(): Promise<R | null> {
    checkRead("fetchOne", arguments, 0);
    return this.fetchFirst();
  }

  /**
   * Like `fetchOne`, but no row is a `RecordNotFoundError`.
   *
   * @example
   * const emma = await db.select(Book).filter({ title: "Emma" }).fetchOneOrThrow();
   */
  async fetchOneOrThrow(): Promise<R> {
    checkRead("fetchOneOrThrow", arguments, 0);
    const found = await this.fetchOne();
    if (found) return found;
    const model = this.#query.scope.table.definition.name;
    throw new RecordNotFoundError(`There is no ${model} that this query matches.`, { model });
  }

  /**
   * The first row by the order, else by the key; or `null`.
   *
   * @example
   * const oldest = await db.select(Book).order("year").fetchFirst();
   */
  async fetchFirst(): Promise<R | null> {
    checkRead("fetchFirst", arguments, 0);
    return fetchFirst(this.#source.executor(), this.#query) as Promise<R | null>;
  }

  /**
   * The last row by the order, else by the key; or `null`.
   *
   * @example
   * const newest = await db.select(Book).order("year").fetchLast();
   */
  async fetchLast(): Promise<R | null> {
    checkRead("fetchLast", arguments, 0);
    return fetchLast(this.#source.executor(), this.#query) as Promise<R | null>;
  }

  /**
   * The rows of a projection, as plain objects.
   *
   * @example
   * const years = await db.select(Book).groupBy("year").fetchDicts();
   */
  async fetchDicts(): Promise<Row<T, R, D>[]> {
    checkRead("fetchDicts", arguments, 0);
    return fetchDicts(this.#source.executor(), this.#query) as Promise<never>;
  }

  /**
   * The number of rows that `fetchAll` would give.
   *
   * @example
   * const undated = await db.select(Book).filter({ year: null }).count();
   */
  async count(): Promise<number> {
    checkRead("count", arguments, 0);
    return fetchCount(this.#source.executor(), this.#query);
  }

  /**
   * Whether there is any row.
   *
   * @example
   * const isTaken = await db.select(Tag).filter({ name: "classic" }).exists();
   */
  async exists(): Promise<boolean> {
    checkRead("exists", arguments, 0);
    return fetchExists(this.#source.executor(), this.#query);
  }

  /**
   * For `for await`: loads `batchSize` rows at a time, 1,000 by default.
   *
   * @example
   * for await (const book of db.select(Book).iterate({ batchSize: 100 })) console.log(book.title);
   */
  iterate(options?: { batchSize?: number }): AsyncGenerator<R, void> {
    checkRead("iterate", arguments, 0, { batchSize: "any" });
    const { batchSize = 1000 } = options ?? {};
    return iterate(
      this.#source.executor,
      this.#query,
      checkCount("batchSize", batchSize, 1),
    ) as AsyncGenerator<R, void>;
  }

  /**
   * A page of `size` rows: the first, or the one after the page whose `next` is given. No row is skipped or repeated
   * when others are added or deleted in between.
   *
   * @example
   * const query = db.select(Book).order("-year");
   * const first = await query.paginate({ size: 20 });
   * if (first.next) await query.paginate({ size: 20, after: first.next });
   */
  async paginate(options: { size: number; after?: string | null | undefined }): Promise<Page<R>> {
    checkRead("paginate", arguments, 0, { size: "any", after: "any" });
    const size = checkCount("A page's size", options?.size, 1);
    return paginate(this.#source.executor(), this.#query, size, options.after ?? undefined) as Promise<
      Page<R>
    >;
  }

  /**
   * Sets fields on all the rows, to validated values or expressions. Returns the number of rows.
   *
   * @example
   * await db.select(Book).filter({ year__lt: 100 }).update({ year: Book.c.year.plus(1900) });
   */
  async update(values: Changes<T>): Promise<number> {
    checkWrite("update", arguments, 1);
    return this.#write((executor) => updateRows(executor, this.#query, values));
  }

  /**
   * Deletes all the rows, and returns their number.
   *
   * @example
   * await db.select(Book).filter({ year: null }).delete();
   */
  async delete(): Promise<number> {
    checkWrite("delete", arguments, 0);
    return this.#write((executor) => deleteRows(executor, this.#query));
  }

  /**
   * The result, now and after each commit that changes it.
   *
   * @example
   * const stop = db.select(Book).live().subscribe((books) => console.log(books.length));
   */
  live(): LiveQuery<LiveResult<T, R, D>> {
    checkRead("live", arguments, 0);
    const query = this.#query;
    const run = (executor: Executor): Promise<unknown> =>
      (query.projection ? fetchDicts : fetchInstances)(executor, query);
    return this.#source.executor().live(run, () => resultKey(query)) as LiveQuery<never>;
  }

  /**
   * The statement and its bound values, without running it.
   *
   * @example
   * const { sql, params } = db.select(Book).filter({ year: 1815 }).toSQL();
   */
  toSQL(): { sql: string; params: SqlValue[] } {
    checkRead("toSQL", arguments, 0);
    const { sql, params } = render(mainStatement(this.#query));
    return { sql, params };
  }

  /**
   * SQLite's query plan, one step to a line.
   *
   * @example
   * console.log(await db.select(Book).filter({ year: 1815 }).explain());
   */
  async explain(): Promise<string[]> {
    checkRead("explain", arguments, 0);
    return explain(this.#source.executor(), this.#query);
  }

  /**
   * Makes the builder awaitable. Each `await` runs the query again.
   *
   * @example
   * const books = await db.select(Book);
   */
  // biome-ignore lint/suspicious/noThenProperty: a builder is meant to be awaited
  then<A = R[], B = never>(
    onValue?: ((rows: R[]) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.fetchAll().then(onValue, onError);
  }

  #next<NextR, NextD>(query: Query, mistake?: string): AsyncQueryBuilder<T, NextR, NextD> {
    return new AsyncQueryBuilder(withMistake(query, mistake), this.#source);
  }

  async #write(write: (executor: Executor) => Promise<number>): Promise<number> {
    const executor = this.#source.executor();
    const count = await write(executor);
    await this.#source.afterWrite?.(executor);
    return count;
  }
}
