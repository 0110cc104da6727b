import type { OptionTypes } from "../arguments.js";
import type { Field } from "../model/definition.js";
import type { Model } from "../model/field-specs.js";
import { rewriteRow } from "../schema/rewrite-row.js";
import { runSchemaTask } from "../session/schema-tasks.js";
import type { Session } from "../session/session.js";
import type { ComputeValues } from "./migrate-types.js";

/** The second argument of `migrate`. */
export interface MigrateOptions<T = unknown> {
  /** From the old column's name to the new field's name. */
  rename?: Readonly<Record<string, string>>;
  /** The columns that may be lost. */
  drop?: readonly string[];
  /**
   * Computes fields from each old row. It must be synchronous, and may be called more than once for a row.
   *
   * @example
   * await db.migrate(Book, { values: (old) => ({ title: old.title.trim() }) });
   */
  values?: ComputeValues<T>;
  /**
   * Parses each row with today's schemas and stores the result. If any row fails, nothing is changed.
   *
   * @example
   * await db.migrate(Book, { validate: true });
   */
  validate?: boolean;
}

export const MIGRATE_OPTIONS: OptionTypes = {
  rename: "any",
  drop: "any",
  values: "function",
  validate: "boolean",
};

/** Rebuilds a table to fit its model. The request leaves before this returns, so it keeps its place among the writes. */
export async function migrateTable<T>(
  session: Session,
  model: Model<T>,
  { rename, drop = [], values, validate }: MigrateOptions<T>,
): Promise<void> {
  const { catalog, migration } = session;
  const table = catalog.tableOf(model);
  const targets = [...table.relations.values()].flatMap((relation) =>
    relation.kind === "forward" || (relation.kind === "many" && relation.declared) ? relation.target : [],
  );
  const postpone = Boolean(migration?.more && catalog.tables.includes(table));
  const due = new Set(table.definition.fields.filter((field) => validate || migration?.unchecked.has(field)));
  const rewrite = {
    values,
    drop: [drop].flat(),
    checked: postpone ? new Set<Field>() : due,
    unchecked: postpone ? due : undefined,
  };
  const task = {
    rename: { ...rename },
    drop: rewrite.drop,
    postpone,
    added: migration?.added ?? [],
    computes: Boolean(values),
    validates: rewrite.checked.size > 0,
  };
  const run = (): Promise<string[]> =>
    runSchemaTask(session, "migrate", task, [...targets, table], (row) => rewriteRow(table, row, rewrite));
  // The calls that follow must know the model, whether or not this one is awaited.
  if (!migration) return void (await catalog.registerUnlessFails(model, run));
  migration.added = await run();
  migration.postponed[postpone ? "add" : "delete"](table);
  for (const field of due) migration.unchecked[postpone ? "add" : "delete"](field);
}
