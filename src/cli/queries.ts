import type { AsyncSqliterDB } from "../api/database.js";
import { SqlExecutionError } from "../errors.js";
import type { SqlValue } from "../sql/fragment.js";

export async function rowsOf<Row>(db: AsyncSqliterDB, sql: string, ...params: SqlValue[]): Promise<Row[]> {
  return (await db.execute(sql, params)).rows as Row[];
}

/** Gives SQLite's refusal as a value: another program's table may need what this build lacks. */
export async function attempt<T>(work: Promise<T>): Promise<T | SqlExecutionError> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof SqlExecutionError) return error;
    throw error;
  }
}

/** Why a statement does not compile, if it does not. It is not run. */
export async function findObstacle(db: AsyncSqliterDB, sql: string): Promise<string | undefined> {
  const result = await attempt(db.execute(`EXPLAIN ${sql}`));
  return result instanceof SqlExecutionError ? result.message : undefined;
}
