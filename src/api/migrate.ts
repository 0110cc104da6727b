import type { OptionTypes } from "../arguments.js";
import type { Model } from "../model/field-specs.js";
import { runSchemaTask } from "../session/schema-tasks.js";
import type { Session } from "../session/session.js";

/** The second argument of `migrate`. */
export interface MigrateOptions<_T = unknown> {
  /** From the old column's name to the new field's name. */
  rename?: Readonly<Record<string, string>>;
  /** The columns that may be lost. */
  drop?: readonly string[];
}

export const MIGRATE_OPTIONS: OptionTypes = { rename: "any", drop: "any" };

/** Rebuilds a table to fit its model. The request leaves before this returns, so it keeps its place among the writes. */
export async function migrateTable(
  session: Session,
  model: Model<unknown>,
  { rename, drop = [] }: MigrateOptions,
): Promise<void> {
  const { catalog, migration } = session;
  const table = catalog.tableOf(model);
  const targets = [...table.relations.values()].flatMap((relation) =>
    relation.kind === "forward" || (relation.kind === "many" && relation.declared) ? relation.target : [],
  );
  const postpone = Boolean(migration?.more && catalog.tables.includes(table));
  const task = { rename: { ...rename }, drop: [drop].flat(), postpone, added: migration?.added ?? [] };
  const run = (): Promise<string[]> => runSchemaTask(session, "migrate", task, [...targets, table]);
  // The calls that follow must know the model, whether or not this one is awaited.
  const added = await (migration ? run() : catalog.registerUnlessFails(model, run));
  if (migration) migration.added = added;
  migration?.postponed[postpone ? "add" : "delete"](table);
}
