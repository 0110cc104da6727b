// The storage `{ type, encode, decode }`.
import { type SqlValue, sameValue } from "../sql/fragment.js";
import { anyValue, Misfit } from "../sql/values.js";
import type { Codec } from "./codecs.js";
import type { CustomStorage } from "./field-specs.js";

type AnyStorage = CustomStorage & { scale?: number };

const STORED_TYPES: Record<string, RegExp> = {
  TEXT: /string/,
  INTEGER: /number|bigint/,
  REAL: /number/,
  // Such a column keeps any value as it is.
  BLOB: /./,
};

export function isCustomStorage(storage: unknown): storage is CustomStorage {
  const { type, encode, decode, scale } = Object(storage) as AnyStorage;
  if (scale !== undefined && !(type === "REAL" && Number.isSafeInteger(scale) && scale > 0)) return false;
  return Object.hasOwn(STORED_TYPES, type) && typeof encode === "function" && typeof decode === "function";
}

/** `usual` is the codec that the field would have without this storage. */
export function customCodec(storage: CustomStorage, usual: Codec): Codec {
  const { type, scale } = storage as AnyStorage;
  const checked = (stored: unknown): SqlValue => {
    if (!STORED_TYPES[type]?.test(typeof stored)) throw new TypeError(`It is not ${type}.`);
    return anyValue.encode(stored);
  };
  // What the user's function throws may hold a row's value, so it is only the cause.
  const guarded =
    <In, Out>(name: string, convert: (value: In) => Out) =>
    (value: In): Out => {
      try {
        return convert(value);
      } catch (cause) {
        throw new Misfit(`a value that its ${type} storage can ${name}`, { cause });
      }
    };
  const encode = guarded("encode", (value: unknown) => {
    // No schema checks the value of a filter. JSON is no limit here, since the storage may know other classes.
    if (/^(text|boolean|date|day|integer|real)$/.test(usual.kind)) usual.encode(value);
    return checked(storage.encode(value));
  });
  const decode = guarded("decode", (stored: SqlValue) => {
    const value = storage.decode(checked(stored) as never);
    if (value === undefined || Number.isNaN(value instanceof Date ? +value : value))
      throw new TypeError("No value.");
    return value;
  });
  // As SQLite's round() does it, which takes halves away from zero.
  const rounded = (stored: SqlValue): SqlValue =>
    scale && typeof stored === "number" ? Math.trunc(stored * scale + Math.sign(stored) / 2) / scale : stored;
  /** SQL compares what is stored, so a row whose value encodes to something else would not equal its own value. */
  const checkRoundTrip = (stored: SqlValue, read: () => unknown): void => {
    let again: SqlValue;
    try {
      again = rounded(encode(read()));
    } catch {
      // A storage may work in one direction only. Whatever needs the other one fails by itself.
      return;
    }
    if (typeof stored === "bigint" && Number.isInteger(again)) again = BigInt(again as number);
    if (!sameValue(again, stored))
      throw new Misfit("a value that decode and encode give back unchanged, or else a scale");
  };
  return {
    kind: "custom",
    custom: storage,
    type,
    scale,
    mutable: usual.mutable,
    encode(value: unknown): SqlValue {
      const stored = rounded(encode(value));
      // What could not be read is not written.
      checkRoundTrip(stored, () => decode(stored));
      return stored;
    },
    decode(given: SqlValue): unknown {
      const stored = rounded(given);
      const value = decode(stored);
      checkRoundTrip(stored, () => value);
      return value;
    },
  };
}
