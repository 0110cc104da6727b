import type { Table } from "../model/table.js";
import type { Question } from "../protocol/messages.js";
import type {
  NewRow,
  RowToRewrite,
  SchemaRequest,
  SchemaTask,
  SchemaTasks,
  TableSpec,
} from "../protocol/schema-messages.js";
import { specsOf } from "../schema/table-specs.js";
import { Session } from "./session.js";

/** Enough draws of a default to tell a constant from a function. */
const DEFAULT_DRAWS = 4;

/** Has the worker do a schema task for these models. `rewrite` answers for each row that a migration asks about. */
export async function runSchemaTask<T extends SchemaTask>(
  session: Session,
  task: T,
  args: SchemaTasks[T][0],
  tables: readonly Table[],
  rewrite?: (row: RowToRewrite) => NewRow,
): Promise<SchemaTasks[T][1]> {
  const writes = !/^(inspect|reflect|survey)$/.test(task);
  const draws = new Map<string, number>();
  const describe = (): TableSpec[] =>
    specsOf(tables, (table, column) => draws.get(`${table}.${column}`) ?? (writes ? DEFAULT_DRAWS : 0));
  const onQuestion = ({ topic, args }: Question): unknown => {
    if (topic === "rewrite") return rewrite && args.map(rewrite);
    if (topic === "defaults") draws.set(`${args.table}.${args.column}`, args.count);
    return describe();
  };
  const request = { task, args, specs: describe(), midway: Boolean(session.migration) } as SchemaRequest;
  const answer = await session.request(
    "schema",
    () => ({ transaction: writes ? session.transaction : session.readsIn, request, writes }),
    { onQuestion },
  );
  for (const { definition, facts } of tables)
    facts.splice(0, facts.length, ...(answer.facts.get(definition.name) ?? facts));
  // The facts are about rows that a rollback takes away again.
  const surveyed = tables.filter(({ definition }) => answer.facts.has(definition.name));
  session.undoLog?.onRollback(() => void resurvey(new Session(session.shared), surveyed));
  session.catalog.plainColumns = answer.plainColumns;
  return answer.value as SchemaTasks[T][1];
}

/** Renews the facts about the columns of these models. If that fails, no index is trusted with their dates. */
export async function resurvey(session: Session, tables: readonly Table[]): Promise<void> {
  if (tables.length > 0)
    await runSchemaTask(session, "survey", undefined, tables).catch(() => distrustIndexes(tables));
}

function distrustIndexes(tables: readonly Table[]): void {
  for (const each of tables.flatMap(({ facts }) => facts)) if (each) each.bounds = each.sorted = undefined;
}

/** Runs a user's own SQL, which may put values of any spelling into the tables that it names. */
export async function withRawSql<T>(session: Session, sql: string, run: () => Promise<T>): Promise<T> {
  const redefines = /\b(create|alter)\b/i.test(sql);
  const text = redefines || /\b(insert|update|replace)\b/i.test(sql) ? sql.toLowerCase() : "";
  const tables = session.catalog.tables.filter(
    (table) =>
      (redefines || table.facts.length > 0) && text.includes(table.definition.tableName.toLowerCase()),
  );
  distrustIndexes(tables);
  try {
    return await run();
  } finally {
    if (tables.length > 0) await resurvey(session, tables);
  }
}
