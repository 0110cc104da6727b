import { type Instance, STATE } from "../model/state.js";
import type { ToMany } from "../model/table.js";
import { startQuery } from "../query/query.js";
import { belongsTo } from "../query/relation-sql.js";
import { type Executor, executorOf, type Handle } from "../session/executor.js";
import { contextOf, requireExecutor } from "../session/instance-context.js";
import type { Fragment, SqlValue } from "../sql/fragment.js";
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
    const now = (): SqlValue => owner[STATE].stored?.[relation.owner.keyField.index] ?? null;
    const key: Fragment = { keys: [{ instance: owner, now, orNull: true }], isList: false };
    const source: Source = {
      executor: () => chosen ?? requireExecutor(owner),
      afterWrite: (executor) => refreshList(executor, owner, relation),
    };
    super({ ...startQuery(relation.target), where: [belongsTo(relation, key, relation.target.sql)] }, source);
    this.#owner = owner;
    this.#relation = relation;
    this.#chosen = chosen;
  }

  /** Runs in a transaction. */
  override using(tx: Handle): this {
    const Same = this.constructor as new (owner: Instance, relation: ToMany, chosen: Executor) => this;
    return new Same(this.#owner, this.#relation, executorOf(tx));
  }

  /** All the related rows. It needs no query if they were prefetched. */
  override async fetchAll(): Promise<T[]> {
    return this.#known()?.slice() ?? super.fetchAll();
  }

  /** One related row, or `null`. It needs no query if they were prefetched. */
  override async fetchOne(): Promise<T | null> {
    const known = this.#known();
    return known ? (known[0] ?? null) : super.fetchOne();
  }

  /** The number of related rows. It needs no query if they were prefetched. */
  override async count(): Promise<number> {
    return this.#known()?.length ?? super.count();
  }

  /** Whether there is a related row. It needs no query if they were prefetched. */
  override async exists(): Promise<boolean> {
    const known = this.#known();
    return known ? known.length > 0 : super.exists();
  }

  /** What was prefetched; for an instance with no database, what its constructor was given. */
  #known(): T[] | undefined {
    if (this.#chosen) return undefined;
    const { lists, unsaved } = this.#owner[STATE];
    const { name } = this.#relation;
    return (contextOf(this.#owner[STATE]) ? lists?.get(name) : (unsaved?.get(name) ?? [])) as T[] | undefined;
  }
}
