// The storage `{ type, encode, decode }`.
import type { SqlValue } from "../sql/fragment.js";
import { anyValue, Misfit } from "../sql/values.js";
import type { Codec } from "./codecs.js";
import type { CustomStorage } from "./field-specs.js";

const STORED_TYPES: Record<string, RegExp> = {
  TEXT: /string/,
  INTEGER: /number|bigint/,
  REAL: /number/,
  // Such a column keeps any value as it is.
  BLOB: /./,
};

export function isCustomStorage(storage: unknown): storage is CustomStorage {
  const { type, encode, decode } = Object(storage) as CustomStorage;
  return Object.hasOwn(STORED_TYPES, type) && typeof encode === "function" && typeof decode === "function";
}

/** `usual` is the codec that the field would have without this storage. */
export function customCodec(storage: CustomStorage, usual: Codec): Codec {
  const { type } = storage;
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
  return {
    kind: "custom",
    custom: storage,
    type,
    mutable: usual.mutable,
    encode: guarded("encode", (value: unknown) => {
      // No schema checks the value of a filter. JSON is no limit here, since the storage may know other classes.
      if (/^(text|boolean|date|day|integer|real)$/.test(usual.kind)) usual.encode(value);
      return checked(storage.encode(value));
    }),
    decode: guarded("decode", (stored: SqlValue) => {
      const value = storage.decode(checked(stored) as never);
      if (value === undefined || Number.isNaN(value instanceof Date ? +value : value))
        throw new TypeError("No value.");
      return value;
    }),
  };
}
