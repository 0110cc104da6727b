import { NO_TRANSACTION, type TransactionId } from "../protocol/messages.js";
import { type Fragment, identity, render, type SqlValue } from "../sql/fragment.js";
import type { ResultCache } from "./cache.js";
import type { CacheOptions, RowListener } from "./executor.js";
import { Fate } from "./fate.js";
import { Session, type Shared } from "./session.js";
import { heldWithin, outerRolledBack } from "./transaction-session.js";

/** The session of the database itself. It waits for opening, and uses the cache. */
export class DatabaseSession extends Session {
  readonly #cache: ResultCache | undefined;
  /** Without `autoCommit`: the worker's transaction that holds writes which have resolved and are not stored. */
  #gathered: TransactionId = NO_TRANSACTION;
  /** The last commit of gathered writes, while it is under way. */
  #committing: Promise<void> | undefined;
  /** The last such commit, even after its end or a rollback. */
  #lastCommit: Promise<void> | undefined;

  constructor(shared: Shared, cache: ResultCache | undefined, autoCommit: boolean) {
    super(shared);
    this.#cache = cache;
    if (!autoCommit) this.fate = new Fate(undefined);
  }

  get inTransaction(): boolean {
    return this.shared.held.size > 0 || this.#gathered !== NO_TRANSACTION;
  }

  override get readsIn(): TransactionId {
    return this.#gathered;
  }

  onGathering(transaction: TransactionId): void {
    this.#gathered = transaction;
    this.undoLog = this.undoLogOf(transaction);
  }

  override read(fragment: Fragment, onRows: RowListener, options?: CacheOptions): Promise<void> {
    const cache = this.#cache;
    if (!cache || !options) return super.read(fragment, onRows);
    return new Promise((resolve, reject) => {
      this.admit(() => resolve(this.#readCached(cache, fragment, onRows, options)), reject);
    });
  }

  /** Ends the writes that have gathered by now, awaited or not. */
  async endGathering(how: "commit" | "rollback"): Promise<void> {
    if (!this.fate) return new Promise((resolve, reject) => this.admit(resolve, reject));
    const commits = how === "commit";
    this.fate.state = commits ? "committing" : "rollingBack";
    if (!commits) this.#rollBackSavepoints(this.fate);
    this.fate = new Fate(undefined);
    const earlier = commits && this.#committing;
    const ending: Promise<void> = this.request(how, () => ({ transaction: NO_TRANSACTION }))
      // With nothing new to store, a commit has the outcome of the one that is still under way.
      .then(async (hadWrites) => void (hadWrites || (await earlier)))
      .finally(() => {
        if (this.#committing === ending) this.#committing = undefined;
      });
    this.#committing = commits ? ending : undefined;
    if (commits) this.#lastCommit = ending;
    return ending;
  }

  protected override admit(send: () => void, refuse: (error: unknown) => void): void {
    this.shared.whenOpen(send, refuse);
  }

  /** A savepoint that an earlier commit waits for belongs to that commit, unless the commit gives up. */
  #rollBackSavepoints(gathering: Fate): void {
    for (const open of heldWithin(this)) {
      const rollBack = (): void => void (open.isOpen && open.rollback(outerRolledBack()));
      if (open.fate.liesWithin(gathering)) rollBack();
      else this.#lastCommit?.catch(rollBack);
    }
  }

  async #readCached(
    cache: ResultCache,
    fragment: Fragment,
    onRows: RowListener,
    options: CacheOptions,
  ): Promise<void> {
    const statement = render(fragment);
    if (statement.volatile || this.#gathered !== NO_TRANSACTION) return super.read(statement, onRows);
    const key = `${statement.sql}\0${statement.params.map(identity).join()}`;
    const known = cache.get(key, options);
    if (known) {
      for (const values of known) onRows(values);
      return;
    }
    const { version } = cache;
    const pieces: (readonly SqlValue[])[] = [];
    const collect = (values: readonly SqlValue[]): void => {
      pieces.push(values);
      onRows(values);
    };
    const { tables = [] } = await this.readRows(statement, collect, true);
    if (cache.version === version) cache.set(key, pieces, tables, options);
  }
}
