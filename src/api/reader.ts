// biome-ignore-all lint/complexity/noArguments: a rest parameter would make surplus arguments compile
import { checkRead } from "../arguments.js";
import type { Model } from "../model/field-specs.js";
import type { KeyOf } from "../model/types.js";
import { queryByKey } from "../query/by-key.js";
import { checkTtl, startQuery, withMistake } from "../query/query.js";
import { narrowFields } from "../query/refinements.js";
import type { Only, Selectable, Without } from "../query/result-types.js";
import { fetchOnly } from "../read/fetch.js";
import { attachExecutor, type Executor, executorOf, type Handle } from "../session/executor.js";
import { notFound } from "../write/refusals.js";
import { AsyncQueryBuilder } from "./builder.js";

/** The options of `get`. */
export interface GetOptions {
  /** Neither reads nor fills the result cache. */
  bypassCache?: boolean;
  /** Caches this result for so many seconds. */
  cacheTtl?: number;
}

/** The methods that read. A live query's function gets one, and databases and transactions are readers too. */
export class Reader implements Handle {
  /** Carries the type. It has no value at run time. */
  declare readonly "~handle": true;

  /** @internal */
  constructor(executor: Executor) {
    attachExecutor(this, executor);
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which private fields do not survive. */
  get [Symbol.toStringTag](): string {
    return "AsyncSqliterDB";
  }

  /**
   * The instance with this key, or `null`. A composite key is an array.
   *
   * @example
   * const book = await db.get(Book, 1);
   */
  async get<T>(model: Model<T>, pk: KeyOf<T>, options?: GetOptions): Promise<T | null> {
    checkRead("get", arguments, 2, { bypassCache: "boolean", cacheTtl: "any" });
    const { bypassCache, cacheTtl } = options ?? {};
    const executor = executorOf(this);
    const query = queryByKey(executor.catalog.tableOf(model), pk);
    query.bypassCache = bypassCache;
    query.cacheTtl = cacheTtl === undefined ? undefined : checkTtl(cacheTtl);
    return fetchOnly(executor, query) as Promise<T | null>;
  }

  /**
   * Like `get`, but no row is a `RecordNotFoundError`.
   *
   * @example
   * const { title } = await db.getOrThrow(Book, 1);
   */
  async getOrThrow<T>(model: Model<T>, pk: KeyOf<T>, options?: GetOptions): Promise<T> {
    checkRead("getOrThrow", arguments, 3);
    const found = await this.get(model, pk, options);
    if (found) return found;
    throw notFound(executorOf(this).catalog.tableOf(model));
  }

  /**
   * Starts a query, with all fields or only some.
   *
   * @example
   * const books = await db.select(Book).filter({ year__gte: 1800 }).order("title");
   */
  select<T>(model: Model<T>): AsyncQueryBuilder<T>;
  /**
   * Starts a query that loads only some fields, and the key.
   *
   * @example
   * const books = await db.select(Book, { fields: ["title"] });
   */
  select<T, const K extends Selectable<T> = Selectable<T>, const Not extends Selectable<T> = never>(
    model: Model<T>,
    options: { fields?: readonly K[]; exclude?: readonly Not[] },
  ): AsyncQueryBuilder<T, Without<T, Only<T, T, K>, Not>>;
  select(
    model: Model<unknown>,
    options?: { fields?: readonly string[]; exclude?: readonly string[] },
  ): unknown {
    const mistake = checkRead("select", arguments, 1, { fields: "any", exclude: "any" });
    const { fields, exclude } = options ?? {};
    const executor = executorOf(this);
    let query = withMistake(startQuery(executor.catalog.tableOf(model)), mistake);
    if (fields) query = narrowFields(query, fields, false);
    if (exclude) query = narrowFields(query, exclude, true);
    return new AsyncQueryBuilder(query, { executor: () => executor });
  }
}
