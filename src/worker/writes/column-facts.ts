// Writes the rows of instances by what the last survey has found out about their columns.
import { SchemaMismatchError } from "../../errors.js";
import type { TableFacts } from "../../model/column-facts.js";
import { unpackRows } from "../../protocol/packed-rows.js";
import type { TableSpec } from "../../protocol/schema-messages.js";
import type { KeyColumn, Row } from "../../protocol/write-messages.js";
import { Misfit } from "../../sql/values.js";
import type { Engine } from "../engine/engine.js";
import { respell } from "../engine/spelling.js";
import { StatementRunner } from "../schema/statement-runner.js";
import { survey } from "../schema/survey.js";
import type { Column, TableShape } from "./table-shape.js";

/** What is known of one database's columns. Both maps go by the names of models. */
interface Known {
  /** A model that has never had facts has no entry. */
  facts: Map<string, TableFacts>;
  /** The models whose tables a user's own SQL has touched since a write last needed facts. */
  outdated: Map<string, TableSpec>;
}

/** The page encodes an instance at the call, when the database may not be open yet. So the worker keeps the facts too. */
const surveys: WeakMap<Engine, Known> = new WeakMap();

const NO_FACTS: TableFacts = [];

function knownOf(engine: Engine): Known {
  let known = surveys.get(engine);
  if (!known) {
    known = { facts: new Map(), outdated: new Map() };
    surveys.set(engine, known);
  }
  return known;
}

export function keepFacts(engine: Engine, found: ReadonlyMap<string, TableFacts>): void {
  const { facts } = knownOf(engine);
  for (const [model, ofModel] of found) if (ofModel.length > 0 || facts.has(model)) facts.set(model, ofModel);
}

/** The page asks for a survey only once it has the answer, by when later writes may have run. */
export function outdateFacts(engine: Engine, specs: readonly TableSpec[]): void {
  for (const spec of specs) if (spec.model) knownOf(engine).outdated.set(spec.model, spec);
}

/** The facts as the earlier writes have left the tables. Call it only within a write. */
export function currentFacts(engine: Engine): Map<string, TableFacts> {
  const { facts, outdated } = knownOf(engine);
  if (outdated.size === 0) return facts;
  const runner = new StatementRunner((statement, onRows) =>
    engine.read(true, statement, false, onRows && ((piece) => onRows(unpackRows(piece)))),
  );
  keepFacts(engine, survey(runner, [...outdated.values()], false));
  outdated.clear();
  return facts;
}

/** What to put after a column that points at this key, so that it compares as SQLite matches it. */
export function collationOf(engine: Engine, [model, column]: KeyColumn): string {
  const name = currentFacts(engine).get(model)?.[column]?.collation;
  return name ? ` COLLATE ${name}` : "";
}

/** By column index. It is empty for a table that needs no care. */
export function factsOf(engine: Engine, { model, name, columns }: TableShape): TableFacts {
  const facts = currentFacts(engine).get(model) ?? NO_FACTS;
  // An unregistered model may have the name of a registered one.
  return facts.every((each, index) => !each || each.column === `${name}.${columns[index]?.name}`)
    ? facts
    : NO_FACTS;
}

/** Spells `columns` of a row as the table does. */
export function fitRow(facts: TableFacts, { model }: TableShape, row: Row, columns: readonly Column[]): void {
  if (facts.length === 0) return;
  for (const { index, name } of columns) {
    const found = facts[index];
    const value = row[index];
    if (!found || value === undefined) continue;
    if (found.refusal && value !== null) throw new SchemaMismatchError(found.refusal, { model });
    try {
      row[index] = respell(value, found);
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      throw new SchemaMismatchError(`${model}, column "${name}": ${error.message}. See the storage option.`, {
        model,
      });
    }
  }
}
