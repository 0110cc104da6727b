import { type Instance, STATE } from "../model/state.js";
import type { ToMany } from "../model/table.js";
import { startQuery } from "../query/query.js";
import { belongsTo } from "../query/relation-sql.js";
import { prefetch } from "../read/prefetch.js";
import { type Executor, executorOf, type Handle } from "../session/executor.js";
import { requireExecutor } from "../session/instance-context.js";
import { bound, type Fragment } from "../sql/fragment.js";
import { AsyncQueryBuilder, type Source } from "./builder.js";

/** Drops an instance's prefetched list, now and if the write that outdated it is rolled back. */
export function forgetList(executor: Executor, instance: Instance, name: string): boolean {
  const forget = (): boolean => instance[STATE].lists?.delete(name) ?? false;
  if (!forget()) return false;
  executor.onRollback(forget);
  return true;
}

export async function refreshList(executor: Executor, owner: Instance, relation: ToMany): Promise<void> {
  if (!forgetList(executor, owner, relation.name)) return;
  // The write has succeeded whatever happens here. Without the list, the next read asks the database.
  await prefetch(executor, [owner], [[relation]]).catch(() => undefined);
}

/** The rows that point at one instance: the whole query builder, scoped to it. */
export class AsyncReverseQuery<T> extends AsyncQueryBuilder<T> {
  /** Carries the type. It has no value at run time. */
  declare readonly "~many": T;
  readonly #owner: Instance;
  readonly #relation: ToMany;
  readonly #chosen: Executor | undefined;

  /** @internal */
  constructor(owner: Instance, relation: ToMany, chosen?: Executor) {
    const key = (): Fragment => bound(owner[STATE].stored?.[relation.owner.keyField.index] ?? null);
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
    const { context, lists, unsaved } = this.#owner[STATE];
    const { name } = this.#relation;
    return (context ? lists?.get(name) : (unsaved?.get(name) ?? [])) as T[] | undefined;
  }
}
