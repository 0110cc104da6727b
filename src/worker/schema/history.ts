// Which versioned migrations a database has run.

import { SchemaVersionError } from "../../errors.js";
import { CREATE_HISTORY, HISTORY_TABLE, PLAIN_COLUMNS } from "../../model/naming.js";
import type { History, SchemaTasks, TableSpec } from "../../protocol/schema-messages.js";
import { bound, q } from "../../sql/fragment.js";
import { Indexer } from "../search/indexer.js";
import { readObjects } from "./introspect.js";
import { upgradeSearchSql } from "./search-ddl.js";
import type { StatementRunner } from "./statement-runner.js";
import { planSync } from "./sync.js";

type Standing = SchemaTasks["startUpgrade"][1];

function findStanding(runner: StatementRunner, { migrations }: History): Standing {
  const objects = readObjects(runner);
  const applied = objects.some(({ name }) => name === HISTORY_TABLE)
    ? runner.run(`SELECT name FROM ${HISTORY_TABLE}`)
    : [];
  const unknown = applied.find((name) => name !== PLAIN_COLUMNS && !migrations.includes(name as string));
  if (unknown !== undefined) {
    throw new SchemaVersionError(
      `The database has run the migration "${unknown}", which this code does not know. Update the app. If you removed it while developing, AsyncSqliterDB.destroy(name) deletes the database and all its data.`,
    );
  }
  return { isNew: objects.length === 0, pending: migrations.filter((name) => !applied.includes(name)) };
}

function hasCallbacks({ isNew, pending }: Standing, { populate }: History): boolean {
  return pending.length > 0 || (isNew && populate);
}

/** Older code leaves its own kind of index, and rows that ours lacks. Any commit indexes those, the upgrade's too. */
function isSearchBehind(runner: StatementRunner): boolean {
  const objects = readObjects(runner);
  return (
    upgradeSearchSql(objects).length > 0 ||
    Indexer.allOf(objects).some((indexer) => indexer.isBehind((sql) => runner.run(sql)))
  );
}

/** Only reads, so an unchanged schema opens without waiting for any tab. */
export function needsUpgrade(
  runner: StatementRunner,
  specs: readonly TableSpec[],
  history: History,
): boolean {
  return (
    hasCallbacks(findStanding(runner, history), history) ||
    planSync(runner, specs).length > 0 ||
    isSearchBehind(runner)
  );
}

/** Looks again inside the upgrade's transaction, since another tab may have been first. */
export function startUpgrade(runner: StatementRunner, history: History): Standing {
  const standing = findStanding(runner, history);
  if (hasCallbacks(standing, history)) runner.run(CREATE_HISTORY);
  for (const name of standing.pending) runner.run(q`INSERT INTO ${HISTORY_TABLE} VALUES (${bound(name)})`);
  runner.runAll(upgradeSearchSql(readObjects(runner)));
  return standing;
}
