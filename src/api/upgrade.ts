// Brings a database up to date: versioned migrations, then the automatic step.

import { TransactionError } from "../errors.js";
import { HISTORY_TABLE, PLAIN_COLUMNS } from "../model/naming.js";
import type { Statement } from "../protocol/messages.js";
import type { History } from "../protocol/schema-messages.js";
import { runSchemaTask } from "../session/schema-tasks.js";
import type { MigrationRun } from "../session/session.js";
import { TransactionSession } from "../session/transaction-session.js";
import { q, render } from "../sql/fragment.js";
import { selectValues } from "../sql/value-list.js";
import type { DatabaseOptions } from "./options.js";
import { Transaction } from "./transaction.js";

export function historyOf({ migrations = [], populate }: DatabaseOptions): History {
  return { migrations: migrations.map(({ name }) => name), populate: Boolean(populate) };
}

/** Finds a migration in the database that these options do not have. */
export function outdatedGuard(options: DatabaseOptions): Statement {
  return render(
    q`SELECT 1 FROM ${HISTORY_TABLE} WHERE name NOT IN (${selectValues([PLAIN_COLUMNS, ...historyOf(options).migrations])})`,
  );
}

/** Each callback gets a savepoint of its own, so it cannot commit a part of the upgrade. */
async function runCallback(
  session: TransactionSession,
  callback: (tx: Transaction) => unknown,
): Promise<void> {
  const inner = await TransactionSession.begin(session, { endsByItself: true });
  await inner.run(async () => {
    await callback(new Transaction(inner));
    if (!inner.isOpen) throw new TransactionError("A migration or populate must not end its transaction.");
  });
}

export async function upgrade(
  session: TransactionSession,
  options: DatabaseOptions,
  imported: boolean,
): Promise<void> {
  const { migrations = [], populate } = options;
  const { isNew, pending } = await runSchemaTask(
    session,
    "startUpgrade",
    { ...historyOf(options), imported },
    session.catalog.tables,
  );
  const run: MigrationRun = { more: false, postponed: new Set(), added: [], unchecked: new Set() };
  session.migration = run;
  for (const migration of migrations.filter(({ name }) => !isNew && pending.includes(name))) {
    run.more = migration.name !== pending.at(-1);
    await runCallback(session, (tx) => migration.up(tx));
  }
  for (const table of run.postponed) await runCallback(session, (tx) => tx.migrate(table.model));
  session.migration = undefined;
  await runSchemaTask(session, "sync", {}, session.catalog.tables);
  if (isNew && populate) await runCallback(session, populate);
}
