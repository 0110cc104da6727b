import { checkWrite, refuseMistake } from "../arguments.js";
import { type Instance, isInstance } from "../model/state.js";
import type { ManyToMany } from "../model/table.js";
import type { KeyOf } from "../model/types.js";
import { QUERY } from "../query/query.js";
import type { Executor } from "../session/executor.js";
import { findNextExecutor } from "../session/instance-context.js";
import { changeLinks, type LinkChange } from "../write/link-writes.js";
import { unsavedMember } from "../write/members.js";
import { refreshList } from "./prefetched-lists.js";
import { AsyncReverseQuery } from "./reverse-query.js";

/** The names that raw SQL needs to use a junction, from one side. */
export interface ManyToManySqlMetadata {
  junctionTable: string;
  /** The junction's column for this side's key. */
  fromColumn: string;
  /** The junction's column for the other side's key. */
  toColumn: string;
  sourceTable: string;
  targetTable: string;
  symmetrical: boolean;
}

/** Instances or keys, or one array of them. */
type Members<T> = readonly (T | KeyOf<T>)[] | readonly [readonly (T | KeyOf<T>)[]];

/** The rows linked to one instance: the whole query builder scoped to it, and ways to change the links. */
export class AsyncManyToManyManager<T> extends AsyncReverseQuery<T> {
  readonly #owner: Instance;
  readonly #relation: ManyToMany;
  readonly #chosen: Executor | undefined;

  /** @internal */
  constructor(owner: Instance, relation: ManyToMany, chosen?: Executor) {
    super(owner, relation, chosen);
    this.#owner = owner;
    this.#relation = relation;
    this.#chosen = chosen;
  }

  /** The junction's table and columns, for raw SQL. */
  get sqlMetadata(): ManyToManySqlMetadata {
    const { junction, owner, target } = this.#relation;
    return {
      junctionTable: junction.name,
      fromColumn: junction.near,
      toColumn: junction.far,
      sourceTable: owner.definition.tableName,
      targetTable: target.definition.tableName,
      symmetrical: junction.symmetrical,
    };
  }

  /**
   * Links stored instances, or the rows with these keys. Adding one twice is harmless.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await book.tags.add(await db.insert(new Tag({ name: "classic" })), 7);
   */
  add(...instances: Members<T>): Promise<void> {
    return this.#change({ add: instances.flat() });
  }

  /**
   * Unlinks instances, or the rows with these keys. The rows themselves stay.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await book.tags.remove(7);
   */
  remove(...instances: Members<T>): Promise<void> {
    return this.#change({ remove: instances.flat() });
  }

  /**
   * Makes these the only linked rows. Unsaved instances among them are inserted.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await book.tags.set([7, new Tag({ name: "new" })]);
   */
  set(...instances: Members<T>): Promise<void> {
    const members = instances.flat();
    return this.#change({ keep: members, add: members, insertsNew: true });
  }

  /**
   * Removes all links. The rows themselves stay.
   *
   * @example
   * const book = await db.select(Book).fetchOneOrThrow();
   * await book.tags.clear();
   */
  async clear(): Promise<void> {
    // biome-ignore lint/complexity/noArguments: a rest parameter would make surplus arguments compile
    checkWrite("clear", arguments, 0);
    return this.#change({ keep: [] });
  }

  async #change(change: LinkChange): Promise<void> {
    refuseMistake(this[QUERY].scope.mistake);
    const owner = this.#owner;
    const others = (change.add ?? change.remove ?? []).filter(isInstance);
    const executor = this.#chosen ?? findNextExecutor(owner);
    if (!executor) throw unsavedMember(this.#relation, this.#relation.owner.definition.name);
    await changeLinks(executor, this.#relation, owner, change);
    await refreshList(executor, owner, this.#relation, others);
  }
}
