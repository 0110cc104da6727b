import type { Catalog } from "../model/catalog.js";
import type { TableFacts } from "../model/column-facts.js";
import type { Table } from "../model/table.js";
import type { Question, Requests } from "../protocol/messages.js";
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

/** For each call that may still change facts, or bring changed ones: its tables. */
const underWay: WeakMap<Catalog, Set<readonly Table[]>> = new WeakMap();

/** The tables whose facts may be outdated by the time a write that is called now runs. */
export function tablesUnderWay(catalog: Catalog): Table[] {
  return [...(underWay.get(catalog) ?? [])].flat();
}

async function whileUnderWay<T>(
  catalog: Catalog,
  tables: readonly Table[],
  run: () => Promise<T>,
): Promise<T> {
  const [calls, own] = [underWay.get(catalog) ?? new Set<readonly Table[]>(), [...tables]];
  underWay.set(catalog, calls.add(own));
  try {
    return await run();
  } finally {
    calls.delete(own);
  }
}

/** Runs `compile` while these tables have the worker's facts. Those may be too old to vouch for an index. */
export function withFacts<T>(tables: readonly Table[], found: Map<string, TableFacts>, compile: () => T): T {
  const before = tables.map(({ facts }) => [...facts]);
  takeFacts(tables, found);
  distrustIndexes(tables);
  try {
    return compile();
  } finally {
    for (const [at, { facts }] of tables.entries())
      facts.splice(0, facts.length, ...(before[at] as TableFacts));
  }
}

function takeFacts(tables: readonly Table[], found: Map<string, TableFacts>): void {
  for (const { definition, facts } of tables)
    facts.splice(0, facts.length, ...(found.get(definition.name) ?? facts));
}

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
  const send = (): Requests["schema"][0] => ({
    transaction: writes ? session.transaction : session.readsIn,
    request,
    writes,
  });
  const answer = await whileUnderWay(session.catalog, tables, async () => {
    const answered = await session.request("schema", send, { onQuestion });
    takeFacts(tables, answered.facts);
    return answered;
  });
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
export async function withRawSql<T>(
  session: Session,
  sql: string,
  run: (outdates?: TableSpec[]) => Promise<T>,
): Promise<T> {
  const { catalog } = session;
  const changing = tablesUnderWay(catalog);
  const redefines = /\b(create|alter)\b/i.test(sql);
  const text = redefines || /\b(insert|update|replace)\b/i.test(sql) ? sql.toLowerCase() : "";
  const tables = catalog.tables.filter(
    (table) =>
      (redefines || table.facts.length > 0 || changing.includes(table)) &&
      text.includes(table.definition.tableName.toLowerCase()),
  );
  if (tables.length === 0) return run();
  distrustIndexes(tables);
  const surveys = redefines || ++catalog.rawWrites <= SURVEYS_IN_A_RUN;
  return whileUnderWay(catalog, tables, async () => {
    try {
      return await run(surveys ? specsOf(tables, () => 0) : undefined);
    } finally {
      if (surveys) await resurvey(session, tables);
      else if (session.undoLog) surveyAtEnd(session);
      else catalog.postponedSurvey = (): Promise<void> => resurvey(session, catalog.tables);
    }
  });
}
