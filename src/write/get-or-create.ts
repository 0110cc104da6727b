import { isRecord } from "../arguments.js";
import type { Instance } from "../model/state.js";
import type { Table } from "../model/table.js";
import { startQuery } from "../query/query.js";
import { addFilters } from "../query/refinements.js";
import { statementError } from "../query/statement-errors.js";
import { mainStatement } from "../read/fetch.js";
import type { Executor } from "../session/executor.js";
import { parseValues } from "./assignments.js";
import { compileWrite } from "./query-writes.js";
import { sendWrite } from "./sent-write.js";
import { SnapshotSet } from "./snapshot-set.js";

/** Finds the first row with these values, or else inserts one. It is one write, so no other can come between. */
export async function getOrCreate(
  executor: Executor,
  table: Table,
  where: object,
  defaults: object,
): Promise<{ instance: Instance; created: boolean }> {
  const { definition } = table;
  if (!isRecord(defaults)) throw new TypeError("The defaults of getOrCreate are given as an object.");
  // The row is looked for by what the schemas make of the values, since that is what an insert would store.
  const parsed = parseValues(definition, where);
  if (Object.values(where).includes(undefined))
    throw new TypeError("A value that getOrCreate looks for is undefined. Use null.");
  // A foreign key has two names, and the one in `where` counts.
  const others = Object.entries(defaults).filter(
    ([name]) => !parsed.some(({ field }) => field.foreignKey?.name === name),
  );
  const wanted = parsed.map(({ field, value, link }) => ({ [field.name]: link ?? value ?? null }));
  const query = { ...addFilters(startQuery(table), wanted), limit: 1 };
  const snapshots = new SnapshotSet(executor);
  let instance: Instance | undefined;
  let failure: unknown;
  try {
    instance = new table.model({ ...Object.fromEntries(others), ...where } as never) as Instance;
  } catch (error) {
    // Values that are too few for a new row are enough to find one.
    failure = error;
  }
  if (instance) snapshots.addRoots([instance]);
  const unless = compileWrite(snapshots, mainStatement(query), "plain");
  const found = await sendWrite(snapshots, () => ({ kind: "insert", unless: unless() }), {
    isConditional: true,
    compile: unless,
  }).catch((error: unknown) => {
    throw statementError(error, table, "insert");
  });
  if (found) return { instance: table.hydrate(definition.fields, found.values, 0, executor), created: false };
  if (!instance) throw failure;
  return { instance, created: true };
}
