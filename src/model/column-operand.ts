// A column as conditions, orders and aggregates see it: with the values that its field reads.
import { bound, type Fragment, q } from "../sql/fragment.js";
import { Operand } from "../sql/operators.js";
import type { Converter } from "../sql/values.js";
import type { Codec } from "./codecs.js";
import type { ColumnFacts } from "./column-facts.js";

/**
 * A date as seconds, or a day as text. The common spellings are spared the call into JavaScript, which fails the
 * statement for what the field cannot read. SQLite moves a day or an hour that does not exist into a later day.
 */
function dateSql(column: string, { kind, storage }: Codec, label: string): Fragment {
  const other = q`sqliter_date_value(${column}, '${kind}', '${storage as string}', ${bound(label)}, ${bound(column)})`;
  const day = `substr(${column}, 1, 10)`;
  const time = `substr(${column}, 1, 23)`;
  const exists = `date(${time}, '+0 days') = ${day}`;
  const isPlainText = `${column} GLOB '????-??-??[T ]??:??:??*' AND substr(${column}, 20) NOT GLOB '*[^.0-9Z]*'`;
  if (kind === "day")
    return q`iif((length(${column}) = 10 OR ${isPlainText}) AND ${exists}, ${day}, ${other})`;
  const seconds = storage === "unix-ms" ? `${column} / 1000.0` : column;
  return q`iif(typeof(${column}) = 'integer', ${seconds}, iif(${isPlainText} AND ${exists}, unixepoch(${time}, 'subsec'), ${other}))`;
}

/** SQL for a column's values. `label` names its field. */
export function columnValue(
  column: string,
  codec: Codec,
  facts: ColumnFacts | undefined,
  label: string,
): Fragment {
  if (facts?.refusal) return q`iif(${column} IS NULL, NULL, sqliter_fail(${bound(facts.refusal)}))`;
  if (codec.dated) return codec.compareAs || facts?.converts ? dateSql(column, codec, label) : column;
  const value = facts?.converts ? q`sqliter_read_number(${column}, ${bound(label)})` : column;
  return codec.scale
    ? q`iif(typeof(${value}) = 'real', round(${value} * ${`${codec.scale}`}) / ${`${codec.scale}`}, ${value})`
    : value;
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
