// Looks at the columns that the library did not make, or that have another storage than the default. The page compiles
// its queries by the resulting facts, and the worker writes rows by them.

import type { ColumnFacts, TableFacts } from "../../model/column-facts.js";
import type { ColumnSpec, TableSpec } from "../../protocol/schema-messages.js";
import { bound, q, quote, type SqlValue } from "../../sql/fragment.js";
import { unlessUnusable } from "../engine/unless-unusable.js";
import { codecOf } from "./column-codec.js";
import {
  CUSTOM_STORAGE,
  type Finder,
  type Finding,
  findOtherUnit,
  indexOfNumbers,
  indexOfTexts,
  sortDates,
  spellingOf,
} from "./date-survey.js";
import { isOwnTable } from "./ddl.js";
import { affinityOf } from "./differences.js";
import {
  findColumn,
  hasRows,
  isRowNumber,
  readObjects,
  readTable,
  type StoredColumn,
  type StoredTable,
} from "./introspect.js";
import type { StatementRunner } from "./statement-runner.js";

/** How many values tell a column's storage. What an index is trusted with is checked in every row. */
const SAMPLE_SIZE = 500;

class ColumnSurvey {
  readonly #runner: StatementRunner;
  readonly #spec: TableSpec;
  readonly #column: ColumnSpec;
  readonly #table: StoredTable;
  readonly #stored: StoredColumn;
  readonly #isOwn: boolean;
  readonly #isThorough: boolean;

  constructor(
    runner: StatementRunner,
    spec: TableSpec,
    column: ColumnSpec,
    table: StoredTable,
    stored: StoredColumn,
    isThorough: boolean,
  ) {
    this.#runner = runner;
    this.#spec = spec;
    this.#column = column;
    this.#table = table;
    this.#stored = stored;
    this.#isOwn = !spec.unmanaged && isOwnTable(table) && stored.type === column.type;
    this.#isThorough = isThorough;
  }

  facts(): ColumnFacts | undefined {
    const { kind } = this.#column;
    const isDated = kind === "date" || kind === "day";
    if (this.#isOwn) return isDated && codecOf(this.#column).compareAs ? this.#ofDates() : undefined;
    const isKey = this.#spec.key.includes(this.#column.name);
    const mayBeNull = isKey && !this.#stored.notNull && !this.#table.isView && !this.#table.isVirtual;
    return {
      ...(isDated ? this.#ofDates() : this.#ofOtherKinds()),
      generated: this.#stored.generated && !this.#table.isVirtual,
      collation: this.#collation(),
      hasNull: mayBeNull && !isRowNumber(this.#table, this.#stored) && this.#hasRows(`${this.#name} IS NULL`),
    };
  }

  get #name(): string {
    return quote(this.#stored.name);
  }

  get #affinity(): ReturnType<typeof affinityOf> {
    // Only in a strict table does `ANY` leave values as they are.
    return /^ANY$/i.test(this.#stored.type) &&
      !/\bSTRICT\b[^)]*$/i.test(this.#table.sql) &&
      !this.#table.isView
      ? "numeric"
      : affinityOf(this.#stored.type);
  }

  get #isIndexed(): boolean {
    const name = this.#stored.name.toLowerCase();
    return (
      isRowNumber(this.#table, this.#stored) ||
      this.#table.indexes.some(({ columns }) => columns.includes(name))
    );
  }

  #hasRows(condition: string): boolean {
    return hasRows(this.#runner, this.#table.name, condition);
  }

  readonly #some: Finder = (condition) => this.#hasRows(condition(this.#name));

  /** The first values, and the least and greatest. Numbers sort before text, so those two tell whether both occur. */
  #sample(): SqlValue[] {
    const from = `FROM ${quote(this.#table.name)}`;
    // A view may take long to give its rows, and many more than are asked for.
    if (this.#table.isView)
      return this.#runner
        .run(`SELECT ${this.#name} ${from} LIMIT ${SAMPLE_SIZE}`)
        .filter((value) => value !== null);
    const first = this.#runner.run(
      `SELECT ${this.#name} ${from} WHERE ${this.#name} NOT NULL LIMIT ${SAMPLE_SIZE}`,
    );
    if (first.length < SAMPLE_SIZE || !(this.#isThorough || this.#isIndexed)) return first;
    return [
      ...first,
      ...this.#runner.run(`SELECT (SELECT min(${this.#name}) ${from}), (SELECT max(${this.#name}) ${from})`),
    ];
  }

  #refuse([holds, option]: Finding): ColumnFacts {
    const { model, name } = this.#spec;
    const { field, name: column, builtIn } = this.#column;
    return {
      refusal: `${model}.${field} cannot use the column "${column}" of "${name}", which holds ${holds}. Give the ${builtIn ? "model" : "field"} ${option}`,
    };
  }

  #collation(): string | undefined {
    const { indexes } = this.#table;
    const name = this.#stored.name.toLowerCase();
    const unique = indexes.filter((index) => index.unique && !index.partial && index.columns.join() === name);
    // An index that SQLite has made for a constraint has the column's own collation.
    const index = unique.find((each) => each.name.startsWith("sqlite_")) ?? unique[0];
    if (!index || this.#column.type !== "TEXT") return undefined;
    const [collation] = this.#runner.run(
      q`SELECT coll FROM pragma_index_xinfo(${bound(index.name)}) LIMIT 1`,
    );
    return /^(BINARY|NOCASE|RTRIM)$/i.exec(String(collation))?.[0];
  }

  #ofOtherKinds(): ColumnFacts {
    const { kind, type, builtIn } = this.#column;
    const affinity = this.#affinity;
    if (kind === "json" || type === "BLOB" || isRowNumber(this.#table, this.#stored)) return {};
    if (type === "TEXT") return affinity === "text" || affinity === "none" ? {} : { spelling: "numeric" };
    const values = builtIn || kind === "boolean" || affinity === "none" ? this.#sample() : [];
    if (builtIn) {
      const { numbers, texts, others } = sortDates(values);
      if (texts.length + others > 0 || findOtherUnit(numbers, false)?.[1].includes("unix-ms"))
        return this.#refuse([
          "other dates than Unix seconds",
          "managed: false or timestamps: false, and a z.date() field for it.",
        ]);
    }
    if (kind === "boolean" && values.some((value) => !/^(\d+(\.0)?|)$/.test(String(value))))
      return this.#refuse(["other values than 0 and 1", `${CUSTOM_STORAGE}.`]);
    const texts = values.filter((value) => typeof value === "string");
    if (affinity === "text" || (affinity === "none" && texts.length > 0)) {
      const writesText = affinity === "text" || texts.length === values.length;
      return { converts: true, spelling: writesText ? (type === "REAL" ? "decimal" : "digits") : undefined };
    }
    return affinity === "real" && type === "INTEGER" ? { spelling: "real" } : {};
  }

  #findOtherStorage({ numbers, texts, others }: ReturnType<typeof sortDates>): Finding | undefined {
    if (this.#isOwn) return undefined;
    const isMilliseconds = this.#column.storage === "unix-ms";
    if (others > 0 && numbers.length + texts.length === 0)
      return ["no dates in a known spelling", CUSTOM_STORAGE];
    if (this.#stored.inMilliseconds)
      return isMilliseconds ? undefined : ["Unix milliseconds", 'storage: "unix-ms"'];
    if (/^TIMESTAMP$/i.test(this.#stored.type) && findColumn(this.#table, "Z_ENT") && numbers.length > 0)
      return ["Core Data's seconds since 2001", CUSTOM_STORAGE];
    return findOtherUnit(numbers, isMilliseconds);
  }

  #ofDates(): ColumnFacts {
    const column = this.#column;
    const { storage, type, kind } = column;
    const values = this.#sample();
    const sample = sortDates(values);
    const finding = this.#findOtherStorage(sample);
    if (finding) return this.#refuse([finding[0], `${finding[1]}.`]);
    const { numbers, texts } = sample;
    // A column that is still empty will get the spelling of its default.
    if (
      values.length === 0 &&
      storage === "unix" &&
      !this.#isOwn &&
      /^(CURRENT_TIMESTAMP|datetime\()/i.test(this.#stored.defaultSql ?? "")
    )
      texts.push("2000-01-01 00:00:00");
    // A key must be written as it is compared, and where the field's own kind of value occurs, that is kept.
    const adapts = !this.#isOwn && !column.references && !this.#spec.key.includes(column.name);
    const writesText = adapts && texts.length > 0 !== numbers.length > 0 ? texts.length > 0 : type === "TEXT";
    const ownText = String(
      codecOf({ ...column, storage: type === "TEXT" ? storage : "iso" }).encode(
        kind === "day" ? "2000-01-01" : new Date(0),
      ),
    );
    const follows = adapts && texts.length > 0;
    const spelling = spellingOf(follows ? texts : [ownText], column);
    const facts: ColumnFacts = { converts: true, storage };
    if (writesText ? follows : type === "TEXT") facts.spelling = writesText ? spelling : "unix";
    if (!this.#isIndexed || (values.length === 0 && this.#isFilledBySql())) return facts;
    if (writesText) return { ...facts, ...indexOfTexts(column, spelling, this.#some) };
    const areNumbers = this.#affinity !== "text" && values.every((value) => typeof value === "number");
    return areNumbers ? { ...facts, ...indexOfNumbers(column, this.#some) } : facts;
  }

  /** Whether a default or a trigger of another program's may write the column, in a spelling that no row shows yet. */
  #isFilledBySql(): boolean {
    if (this.#isOwn) return false;
    const name = this.#stored.name.toLowerCase();
    return (
      this.#stored.generated ||
      this.#column.defaultSql !== undefined ||
      readObjects(this.#runner).some(
        ({ type, sql }) => type === "trigger" && sql?.toLowerCase().includes(name),
      )
    );
  }
}

/** The facts of each model, by its name. With `isThorough`, columns without an index are read to their end too. */
export function survey(
  runner: StatementRunner,
  specs: readonly TableSpec[],
  isThorough: boolean,
): Map<string, TableFacts> {
  const objects = readObjects(runner);
  const found = new Map<string, TableFacts>();
  for (const spec of specs) {
    if (!spec.model) continue;
    const table = unlessUnusable(() => readTable(runner, objects, spec.name));
    const facts = spec.columns.map((column) => {
      const stored = table && findColumn(table, column.name);
      const ofColumn =
        stored &&
        unlessUnusable(() => new ColumnSurvey(runner, spec, column, table, stored, isThorough).facts());
      return ofColumn && { ...ofColumn, column: `${spec.name}.${column.name}` };
    });
    found.set(spec.model, facts.some(Boolean) ? facts : []);
  }
  return found;
}
