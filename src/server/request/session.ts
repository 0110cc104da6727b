import { type Connection, inTransaction, type ServerDatabase } from "../database.js";
import type { ServerTables } from "../server-tables.js";

/** Who asks, and of what. */
export interface Caller {
  db: ServerDatabase;
  tables: ServerTables;
  user: string;
}

/** A transaction in which row-level security confines every statement to one user's spaces. */
export interface Session extends Connection {
  tables: ServerTables;
  user: string;
  ownSpace: string;
}

const PROBLEMS: Record<string, string> = {
  standby:
    "Sync needs the primary. A standby's snapshots leave out open transactions, so pulls would miss commits.",
  unprotected:
    "A synced table lacks its trigger or policies, or row-level security does not bind the pool's role. Run migrateServer, and connect as the owner of the database or as a role without BYPASSRLS.",
};

export function inSession<T>(
  { db, tables, user }: Caller,
  isolation: Parameters<typeof inTransaction>[1],
  work: (session: Session) => Promise<T>,
): Promise<T> {
  return inTransaction(db, isolation, async (on) => {
    const [{ problem, space }] = (await on.query(
      "select sqliter_sync.enter($1::text, $2::text[]::regclass[]) as problem, sqliter_sync.own_space($1::text)::text as space",
      [user, Array.from(tables.values(), ({ sql }) => sql)],
    )) as [{ problem: string | null; space: string }];
    if (problem !== null) throw new Error(PROBLEMS[problem]);
    return work({ ...on, tables, user, ownSpace: space });
  });
}
