import { messageOf, SchemaMismatchError, TableCreationError } from "../../errors.js";
import type { Model } from "../../model/field-specs.js";
import { checkDatabase, inTransaction, type ServerDatabase, sqlStateOf } from "../database.js";
import { type ServerTable, type ServerTables, serverTables } from "../server-tables.js";
import { bookkeepingSql } from "./bookkeeping.js";
import { columnObjects } from "./columns.js";
import { foreignKeys, ownRules, primaryKey } from "./constraints.js";
import { addMissing, literal, unlessPresent } from "./ddl.js";
import { findDifferences } from "./differences.js";
import { policiesSql } from "./policies.js";
import { triggersSql } from "./triggers.js";

/** Any number would do. Processes that start together take turns on it. */
const MIGRATION_LOCK = 0x53514c49;

function createTableSql(table: ServerTable, tables: ServerTables): string[] {
  return [
    `create table if not exists ${table.sql} ();`,
    addMissing(table.sql, columnObjects(table)),
    unlessPresent([
      {
        present: `exists (select from pg_constraint where conrelid = ${literal(table.sql)}::regclass and contype = 'p')`,
        statements: [`alter table ${table.sql} add ${primaryKey(table)}`],
      },
    ]),
    addMissing(table.sql, ownRules(table, tables)),
  ];
}

function schemaSql(tables: ServerTables): string {
  const list = [...tables.values()];
  const statements = [
    ...bookkeepingSql(),
    ...list.flatMap((table) => createTableSql(table, tables)),
    // Tables may point at each other, so these come after all of them.
    ...list.flatMap((table) => [
      addMissing(table.sql, foreignKeys(table)),
      ...triggersSql(table),
      ...policiesSql(table),
    ]),
  ];
  return `${statements.filter(Boolean).join("\n\n")}\n`;
}

/**
 * The SQL that `migrateServer` runs, for your own migration tool. It adds what is missing and changes nothing else, so
 * it may run again after the models have grown.
 *
 * @example
 * import { postgresSchema } from "sqliter-web/server";
 *
 * const id = primary(z.uuid().default(() => crypto.randomUUID()));
 * const Note = AsyncBaseModel.define("Note", { id, text: z.string() }, { sync: true });
 * console.log(postgresSchema([Note]));
 */
export function postgresSchema(models: readonly Model<unknown>[]): string {
  return schemaSql(serverTables(models));
}

/**
 * Adds the tables, columns, indexes, triggers and policies that the synced models need, in one transaction. If anything
 * would have to be dropped or altered, it changes nothing, and rejects with a `SchemaMismatchError` that lists it all.
 *
 * @example
 * import { Pool } from "pg";
 * import { migrateServer } from "sqliter-web/server";
 *
 * const id = primary(z.uuid().default(() => crypto.randomUUID()));
 * const Note = AsyncBaseModel.define("Note", { id, text: z.string() }, { sync: true });
 * await migrateServer(new Pool(), [Note]);
 */
export async function migrateServer(db: ServerDatabase, models: readonly Model<unknown>[]): Promise<void> {
  checkDatabase(db);
  const tables = serverTables(models);
  await inTransaction(db, "read committed", async (on) => {
    const [server] = await on.query<{ version: string; encoding: string }>(
      `select current_setting('server_version_num') as version, current_setting('server_encoding') as encoding,
        pg_advisory_xact_lock(${MIGRATION_LOCK})::text as lock`,
    );
    if (Number(server?.version) < 150_000 || server?.encoding !== "UTF8")
      throw new TableCreationError(
        "Sync needs PostgreSQL 15 or later, and a database whose encoding is UTF8.",
      );
    const differences = await findDifferences(on, tables);
    if (differences.length > 0) {
      const heading = "The database does not fit the models, and migrateServer only adds. Mend these in SQL:";
      throw new SchemaMismatchError([heading, ...differences].join("\n- "));
    }
    await on.script(schemaSql(tables)).catch((cause) => {
      // A deadlock is tried again.
      if ((sqlStateOf(cause) ?? "40").startsWith("40")) throw cause;
      throw new TableCreationError(`PostgreSQL refused the schema: ${messageOf(cause)}`, { cause });
    });
  });
}
