// One way to talk to a `pg` Pool and to PGlite. The types are structural, so that neither package need be installed.

/** A client of a `pg` Pool. */
interface PoolClient {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
  release(destroy?: boolean): void;
  on(event: "error", listener: () => void): unknown;
  off(event: "error", listener: () => void): unknown;
}

interface Pool {
  readonly totalCount: number;
  connect(): Promise<PoolClient>;
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
  on(event: "error", listener: (error: Error) => void): unknown;
  listenerCount(event: "error"): number;
}

interface PGliteTransaction {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
  exec(text: string): Promise<unknown>;
}

interface PGlite extends PGliteTransaction {
  transaction<T>(work: (transaction: PGliteTransaction) => Promise<T>): Promise<T>;
}

/** A `pg` Pool, or a PGlite in development. */
export type ServerDatabase = Pool | PGlite;

/** Parameters and results are all text, so that no driver's or app's type parsers come into play. */
export type Parameter = string | null | readonly (string | null)[];

export interface Connection {
  query<Row>(text: string, parameters?: Parameter[]): Promise<Row[]>;
  /** Runs statements that have no parameters, in one round trip. */
  script(text: string): Promise<unknown>;
}

type Isolation = "read committed" | "repeatable read";

const ATTEMPTS = 4;

export function checkDatabase(db: unknown): asserts db is ServerDatabase {
  const { totalCount, connect, transaction, exec } = Object(db);
  // A single `pg` Client would run the statements of concurrent requests in one transaction.
  const isPool = typeof totalCount === "number" && typeof connect === "function";
  if (!isPool && (typeof transaction !== "function" || typeof exec !== "function"))
    throw new TypeError("Expected a Pool of pg, or a PGlite.");
}

/** The SQLSTATE of an error that PostgreSQL raised. */
export function sqlStateOf(error: unknown): string | undefined {
  const { code, severity } = Object(error);
  return typeof code === "string" && severity !== undefined ? code : undefined;
}

/** A pool reports an idle connection that breaks with an event, which ends the process if nobody listens. */
export function hearIdleErrors(db: ServerDatabase, listener: (error: unknown) => void): void {
  if ("totalCount" in db && db.listenerCount("error") === 0) db.on("error", listener);
}

/** Runs one statement, as a transaction of its own. */
export async function queryOnce<Row>(
  db: Pick<PGliteTransaction, "query">,
  text: string,
  parameters: Parameter[] = [],
): Promise<Row[]> {
  return (await db.query(text, parameters)).rows as Row[];
}

async function onPool<T>(pool: Pool, isolation: Isolation, work: (on: Connection) => Promise<T>): Promise<T> {
  const client = await pool.connect();
  let broken = false;
  const markBroken = (): void => {
    broken = true;
  };
  client.on("error", markBroken);
  try {
    await client.query(`begin isolation level ${isolation}`);
    const result = await work({
      query: (text, parameters) => queryOnce(client, text, parameters),
      script: (text) => client.query(text),
    });
    await client.query("commit");
    return result;
  } catch (error) {
    await client.query("rollback").catch(markBroken);
    throw error;
  } finally {
    if (!broken) client.off("error", markBroken);
    client.release(broken);
  }
}

function onPGlite<T>(db: PGlite, isolation: Isolation, work: (on: Connection) => Promise<T>): Promise<T> {
  return db.transaction(async (transaction) => {
    await transaction.exec(`set transaction isolation level ${isolation}`);
    return work({
      query: (text, parameters) => queryOnce(transaction, text, parameters),
      script: (text) => transaction.exec(text),
    });
  });
}

/** Runs `work` in a transaction, and again if that was the loser of a deadlock or a serialization conflict. */
export async function inTransaction<T>(
  db: ServerDatabase,
  isolation: Isolation,
  work: (on: Connection) => Promise<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await ("totalCount" in db ? onPool(db, isolation, work) : onPGlite(db, isolation, work));
    } catch (error) {
      const state = sqlStateOf(error);
      if (attempt === ATTEMPTS || (state !== "40001" && state !== "40P01")) throw error;
    }
  }
}
