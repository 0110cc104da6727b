// The values inside a field: those under the keys of JSON, and the parts of a date.
import { CODECS, type Codec, codecFor } from "../model/codecs.js";
import { encodeJson } from "../model/json-codec.js";
import { asJson } from "../model/json-conditions.js";
import { describe } from "../model/schema-facts.js";
import type { Schema } from "../model/zod-schema.js";
import { bound, type Fragment, q } from "../sql/fragment.js";
import { Operand } from "../sql/operators.js";
import { Misfit } from "../sql/values.js";

/** A field's value, or one inside it. */
export interface InnerValue {
  /** The names that lead to it from the field. */
  names: readonly string[];
  codec: Codec;
  /** Present where it is JSON that may hold further values. */
  schema?: Schema;
}

/** A scalar inside JSON stays JSON, so that a row with another type there is never taken for a match. */
function jsonScalar(scalar: Codec): Codec {
  return {
    ...codecFor("json"),
    scalar,
    encode(value: unknown): string {
      // In JSON a bigint may have any size, and equals no number.
      if (scalar.kind !== "bigint") scalar.encode(value);
      else if (typeof value !== "bigint") throw new Misfit("a bigint");
      return encodeJson(value);
    },
  };
}

/** A value of this schema inside JSON. */
export function jsonValue(names: readonly string[], schema: Schema): InnerValue {
  const { kind = "json", transformed } = describe(schema);
  return kind === "json" || transformed
    ? { names, codec: codecFor("json"), schema }
    : { names, codec: jsonScalar(codecFor(kind)) };
}

/** The year, month or day of a value, if it is a date or day and `name` is one of these. */
export function datePart({ names, codec }: InnerValue, name: string): InnerValue | undefined {
  if (!(codec.scalar ?? codec).dated || !/^(year|month|day)$/.test(name)) return undefined;
  return { names: [...names, name], codec: codec.scalar ? jsonScalar(CODECS.integer) : CODECS.integer };
}

/** The names are bound, since those of a record may come from a user. */
export function innerOperand(field: Operand, { names, codec }: InnerValue): Operand {
  const sql =
    codec.kind === "json"
      ? q`sqliter_json_at(${field.sql}, ${bound(JSON.stringify(names))})`
      : q`sqliter_date_part(${field.sql}, ${bound(names[0] as string)})`;
  return new Operand(sql, codec, [field.label, ...names].join("."));
}

/** The condition that an array or set has `value` among its members, which are of the schema `members`. */
export function hasMember({ sql, label }: Operand, members: Schema, value: unknown): Fragment {
  const member = new Operand("", jsonValue([], members).codec, label);
  return q`sqliter_json_has(${sql}, ${value === null ? "'null'" : asJson(member, value)})`;
}
