import type { TableFacts } from "./column-facts.js";
import {
  type AnyModel,
  type Definition,
  definitionOf,
  type Field,
  type Reference,
  targetName,
} from "./definition.js";
import type { Model } from "./field-specs.js";
import { checkJunctionNames, findRelations } from "./relation-graph.js";
import { checkSyncParents } from "./sync-option.js";
import { type Relation, Table } from "./table.js";
import { referredClasses, targetOf } from "./targets.js";

function columnKey({ definition }: Table, field: Field): string {
  return `${definition.tableName}.${field.column}`.toLowerCase();
}

/** The models that one database knows. */
export class Catalog {
  readonly #tables: WeakMap<AnyModel, Table> = new WeakMap();
  #byName: Map<string, Table> = new Map();
  #relations: WeakMap<Table, ReadonlyMap<string, Relation>> = new WeakMap();
  readonly #facts: WeakMap<Definition, TableFacts> = new WeakMap();
  /** Lower-case `table.column` of the columns that are known not to be wrapped. */
  plainColumns: readonly string[] = [];
  /** How many raw statements have outdated facts since a model was last read. */
  rawWrites = 0;
  /** Renews the facts that those statements have left outdated. */
  postponedSurvey: (() => Promise<void>) | undefined;

  readonly #prepareClass: ((table: Table) => void) | undefined;

  /** `prepareClass` gives each known model's class its relations. It throws if it cannot. */
  constructor(prepareClass?: (table: Table) => void) {
    this.#prepareClass = prepareClass;
  }

  get byName(): ReadonlyMap<string, Table> {
    return this.#byName;
  }

  get tables(): Table[] {
    return [...this.#byName.values()];
  }

  /** A model that was never registered can be queried, but adds no reverse sides to the others. */
  tableOf(model: Model<unknown>): Table {
    let table = this.#tables.get(model as AnyModel);
    if (!table) {
      table = new Table(model as AnyModel, this);
      this.#tables.set(table.model, table);
    }
    return table;
  }

  /**
   * Makes models known, in place of any of the same name, with the classes that they refer to. Returns all of
   * these. If they do not fit together, it throws and changes nothing.
   */
  register(models: readonly Model<unknown>[]): Table[] {
    const before = this.#byName;
    const added = new Map<string, Table>();
    for (const model of models) {
      const table = this.tableOf(model);
      const { name } = table.definition;
      if ((added.get(name) ?? table) !== table) throw new TypeError(`Two models are named "${name}".`);
      added.set(name, table);
    }
    for (const { definition } of added.values()) {
      for (const model of referredClasses(definition)) {
        const { name } = definitionOf(model);
        if (!added.has(name)) added.set(name, before.get(name) ?? this.tableOf(model));
      }
    }
    this.#byName = new Map([...before, ...added]);
    this.#relations = new WeakMap();
    try {
      checkJunctionNames(this.tables);
      const parentOf = ({ foreignKey }: Field): Definition | undefined =>
        this.#byName.get(targetName(foreignKey as Reference<unknown>))?.definition;
      for (const { definition } of this.tables) checkSyncParents(definition, parentOf);
      for (const table of this.tables) this.#prepareClass?.(table);
    } catch (error) {
      this.#byName = before;
      this.#relations = new WeakMap();
      throw error;
    }
    return [...added.values()];
  }

  /** Makes a model known at once, and puts its predecessor back if `change` fails. */
  async registerUnlessFails<T>(model: Model<unknown>, change: () => Promise<T>): Promise<T> {
    const before = this.#byName;
    const added = this.register([model]);
    try {
      return await change();
    } catch (error) {
      const kept = [...this.#byName].flatMap(([name, table]) =>
        added.includes(table) ? (before.get(name) ?? []) : table,
      );
      this.#byName = new Map();
      this.register(kept.map((table) => table.model));
      throw error;
    }
  }

  relationsOf(table: Table): ReadonlyMap<string, Relation> {
    let relations = this.#relations.get(table);
    if (!relations) {
      const others = new Map(this.#byName).set(table.definition.name, table).values();
      relations = findRelations(table, others);
      this.#relations.set(table, relations);
    }
    return relations;
  }

  targetOf(owner: Table, reference: Reference<unknown>): Table {
    return targetOf(owner, reference);
  }

  /** Whether a column is known not to be wrapped. Those of a registered model are converted before they are used. */
  isPlainColumn(table: Table, field: Field): boolean {
    return this.isRegistered(table) || this.plainColumns.includes(columnKey(table, field));
  }

  isRegistered({ definition }: Table): boolean {
    return this.#byName.get(definition.name)?.definition === definition;
  }

  /** Call it when a model is read, which ends a run of raw statements. */
  catchUp(): Promise<void> | undefined {
    const survey = this.postponedSurvey;
    this.rawWrites = 0;
    this.postponedSurvey = undefined;
    return survey?.();
  }

  /** What the last survey has found out about a model's columns. The next one changes this same array. */
  factsOf(definition: Definition): TableFacts {
    const facts = this.#facts.get(definition) ?? [];
    this.#facts.set(definition, facts);
    return facts;
  }
}
