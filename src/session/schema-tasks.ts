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
import type { UndoLog } from "./undo-log.js";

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
  surveyAtEnd(session);
  session.catalog.plainColumns = answer.plainColumns;
  return answer.value as SchemaTasks[T][1];
}

/** The transactions that have changed the facts. */
const surveying: WeakSet<UndoLog> = new WeakSet();

/** Facts from inside a transaction may rest on rows that it, or one of its savepoints, takes back. */
function surveyAtEnd({ undoLog, shared, catalog }: Session): void {
  if (!undoLog || surveying.has(undoLog)) return;
  surveying.add(undoLog);
  undoLog.add((kept) => {
    if (!kept) distrustIndexes(catalog.tables);
    void resurvey(new Session(shared), catalog.tables);
  });
}

/** Renews the facts about the columns of these models. If that fails, no index is trusted with their dates. */
export async function resurvey(session: Session, tables: readonly Table[]): Promise<void> {
  if (tables.length > 0)
    await runSchemaTask(session, "survey", undefined, tables).catch(() => distrustIndexes(tables));
}

function distrustIndexes(tables: readonly Table[]): void {
  for (const each of tables.flatMap(({ facts }) => facts))
    if (each?.storage) Object.assign(each, { converts: true, bounds: undefined, sorted: false });
}

/** A survey reads a whole indexed column, so a long run of raw statements gets one only after its first few. */
const SURVEYS_IN_A_RUN = 8;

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
    const { catalog } = session;
    if (tables.length > 0) {
      if (redefines || ++catalog.rawWrites <= SURVEYS_IN_A_RUN) await resurvey(session, tables);
      else if (session.undoLog) surveyAtEnd(session);
      else catalog.postponedSurvey = (): Promise<void> => resurvey(session, catalog.tables);
    }
  }
}
