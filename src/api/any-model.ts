// The types for a function that works on any model.
import type { Key, KeyOf as KeyOfInstance } from "../model/types.js";
import type { AsyncBaseModel, ModelStatics } from "./base-model.js";

type AnyInstance = AsyncBaseModel & { readonly pk: Key };

/** Whether `M` is `AnyModel` itself, whose constructor is stated in terms of these very types. */
type IsOpen<M> = "~any" extends keyof M ? true : false;

type InstanceOf<M> =
  IsOpen<M> extends true
    ? AnyInstance
    : M extends (new (
          input: never,
        ) => infer T extends AsyncBaseModel)
      ? T
      : never;

/**
 * Any model class. As the bound of a type parameter, it keeps that model's own input, key and instances.
 *
 * @example
 * import type { AnyModel, InputOf } from "sqliter-web";
 *
 * function add<M extends AnyModel>(Model: M, input: InputOf<M>) {
 *   return db.insert(new Model(input));
 * }
 */
export interface AnyModel extends ModelStatics {
  new (input: InputOf<this>): InstanceOf<this>;
  readonly "~any"?: never;
}

/** What the constructor of the model class `M` takes. */
export type InputOf<M> =
  IsOpen<M> extends true ? never : M extends new (input: infer I) => unknown ? I : never;

/** The primary key of the model class `M`, as `get` and `delete` take it. */
export type KeyOf<M> = KeyOfInstance<InstanceOf<M>>;
