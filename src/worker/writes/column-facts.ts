// Writes the rows of instances by what the last survey has found out about their columns.
import { SchemaMismatchError } from "../../errors.js";
import type { TableFacts } from "../../model/column-facts.js";
import type { Row } from "../../protocol/write-messages.js";
import { Misfit } from "../../sql/values.js";
import type { Engine } from "../engine/engine.js";
import { respell } from "../engine/spelling.js";
import type { Column, TableShape } from "./table-shape.js";

/** The page encodes an instance at the call, when the database may not be open yet. So the worker keeps the facts too. */
const surveys: WeakMap<Engine, Map<string, TableFacts>> = new WeakMap();

const NO_FACTS: TableFacts = [];

export function keepFacts(engine: Engine, facts: ReadonlyMap<string, TableFacts>): void {
  surveys.set(engine, new Map([...(surveys.get(engine) ?? []), ...facts]));
}

/** By column index. It is empty for a table that needs no care. */
export function factsOf(engine: Engine, { model, name, columns }: TableShape): TableFacts {
  const facts = surveys.get(engine)?.get(model) ?? NO_FACTS;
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
