// The model option `sync`. The page only checks and records it; the sync entry points act on it.
import type { DraftField } from "./build-definition.js";
import { CODECS } from "./codecs.js";
import { type Definition, type Field, findDefinition } from "./definition.js";

export type SyncOption = boolean | { with: string };

/** The field that `sync: true` adds. `null` is the user's own space. */
export const SPACE_FIELD: DraftField = {
  name: "spaceId",
  column: "space_id",
  codec: CODECS.text,
  nullable: true,
};

/** Checks the option against a model's fields, and finds the field that decides a row's space. */
export function syncOf(model: string, fields: readonly Field[], option?: SyncOption): Definition["sync"] {
  if (!option) return undefined;
  if (fields.some((field) => field.filled === "rowNumber")) {
    throw new TypeError(
      `${model}: two devices would give different rows the same automatic key. A synced model needs its own, such as primary(z.uuid().default(() => crypto.randomUUID())).`,
    );
  }
  if (option === true) return { space: fields.at(-1) as Field };
  const parent = fields.find(({ foreignKey }) => foreignKey && foreignKey.name === option.with);
  if (!parent || parent.nullable)
    throw new TypeError(`${model}: sync is true, or { with } and the name of a required foreign key.`);
  return { parent };
}

/** Follows `sync.with` up to a model that has a space. `parentOf` gives nothing for a model that is not known yet. */
export function checkSyncParents(
  definition: Definition,
  parentOf: (field: Field) => Definition | undefined = (field) => findDefinition(field.foreignKey?.target),
): void {
  const seen = new Set([definition]);
  for (const { sync } of seen) {
    const parent = sync?.parent && parentOf(sync.parent);
    if (!parent) return;
    if (!parent.sync || seen.has(parent)) {
      throw new TypeError(
        `${definition.name}: sync.with must lead to a model with sync: true, and ${parent.name} has none.`,
      );
    }
    seen.add(parent);
  }
}
