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
import type { Session } from "./session.js";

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
  const writes = task !== "inspect" && task !== "reflect";
  const draws = new Map<string, number>();
  const describe = (): TableSpec[] =>
    specsOf(tables, (table, column) => draws.get(`${table}.${column}`) ?? (writes ? DEFAULT_DRAWS : 0));
  const onQuestion = ({ topic, args }: Question): unknown => {
    if (topic === "rewrite") return rewrite && args.map(rewrite);
    if (topic === "defaults") draws.set(`${args.table}.${args.column}`, args.count);
    return describe();
  };
  const request = { task, args, specs: describe() } as SchemaRequest;
  const answer = await session.request(
    "schema",
    () => ({ transaction: writes ? session.transaction : session.readsIn, request, writes }),
    { onQuestion },
  );
  for (const [table, column] of answer.foreignDates) session.catalog.markForeignColumn(table, column);
  session.catalog.plainColumns = answer.plainColumns;
  return answer.value as SchemaTasks[T][1];
}
