// A column as conditions, orders and aggregates see it: with the values that its field reads.
import { bound, type Fragment, q } from "../sql/fragment.js";
import { Operand } from "../sql/operators.js";
import type { Converter } from "../sql/values.js";
import type { Codec } from "./codecs.js";
import type { ColumnFacts } from "./column-facts.js";

/** A date as seconds, or a day as text. The common spellings are spared the call into JavaScript. */
function dateSql(column: string, { kind, storage }: Codec): string {
  const other = `sqliter_read_date(${column}, '${kind}', '${storage}')`;
  if (kind === "day") return `iif(${column} GLOB '????-??-*', substr(${column}, 1, 10), ${other})`;
  const isPlainText = `${column} GLOB '????-??-??[T ]??:??:??*' AND substr(${column}, 20) NOT GLOB '*[^.0-9Z]*'`;
  const seconds = storage === "unix-ms" ? `${column} / 1000.0` : column;
  return `iif(typeof(${column}) = 'integer', ${seconds}, iif(${isPlainText}, unixepoch(substr(${column}, 1, 23), 'subsec'), ${other}))`;
}

/** SQL for a column's values. `label` names its field. */
export function columnValue(
  column: string,
  codec: Codec,
  facts: ColumnFacts | undefined,
  label: string,
): Fragment {
  if (facts?.refusal) return q`iif(${column} IS NULL, NULL, sqliter_fail(${bound(facts.refusal)}))`;
  if (codec.dated) return codec.compareAs || facts?.converts ? dateSql(column, codec) : column;
  return facts?.converts ? q`sqliter_read_number(${column}, ${bound(label)})` : column;
}

/** No index serves a converted date. So a comparison also bounds the stored value, a little more widely. */
export class DateOperand extends Operand {
  readonly #column: string;
  readonly #facts: () => ColumnFacts | undefined;

  constructor(
    sql: Fragment,
    converter: Converter,
    label: string,
    column: string,
    facts: () => ColumnFacts | undefined,
  ) {
    super(sql, converter, label);
    this.#column = column;
    this.#facts = facts;
  }

  override narrow(test: Fragment, sign: string, value: Fragment): Fragment {
    return (): Fragment => {
      const form = this.#facts()?.bounds;
      if (!form || sign === "<>") return test;
      const side = (limit: string, opposite: string): Fragment =>
        sign[0] === opposite
          ? ""
          : q` AND ${this.#column} ${limit} sqliter_date_bound(${value}, '${limit}', ${bound(form)})`;
      return q`(${test}${side(">=", "<")}${side("<", ">")})`;
    };
  }

  override get indexOrder(): Operand["indexOrder"] {
    return { sql: this.#column, holds: () => this.#facts()?.sorted };
  }
}
