import { ownCopy } from "../model/own-copy.js";
import { type Instance, stateOf } from "../model/state.js";
import type { PlainData } from "../query/related-types.js";

/** `ancestors` holds the ids of the instances on the way here. A link back to one of them is left out. */
function plainOf(instance: unknown, ancestors: readonly number[]): object {
  const state = stateOf(instance);
  const { definition, links, lists, loaded, included } = state;
  const path = [...ancestors, state.id];
  const entries: [string, unknown][] = [["pk", ownCopy((instance as { pk: unknown }).pk, undefined)]];
  for (const field of definition.fields) {
    if (!state.has(field)) continue;
    const value = state.read(field);
    entries.push([field.name, ownCopy(value, undefined)]);
    if (!field.foreignKey || !links || !(field.index in links)) continue;
    const link = links[field.index];
    if (link ? !path.includes(stateOf(link).id) : value === null)
      entries.push([field.foreignKey.name, link ? plainOf(link, path) : null]);
  }
  for (const [name, list] of [...(lists ?? []), ...(loaded ?? [])])
    entries.push([name, list.map((member: Instance) => plainOf(member, path))]);
  for (const [alias, value] of included ?? []) entries.push([alias, ownCopy(value, undefined)]);
  return Object.fromEntries(entries);
}

/**
 * A copy of an instance, or of an array of them, as plain data: the key, the fields, the loaded relations and the
 * included values. Dates, bigints and bytes stay what they are.
 *
 * @example
 * import { toPlain } from "sqliter-web";
 * const books = toPlain(await db.select(Book).selectRelated("author").prefetchRelated("tags"));
 * console.log(books[0]?.author.name, books[0]?.tags.length);
 */
export function toPlain<T extends { readonly "~shape": unknown } | readonly { readonly "~shape": unknown }[]>(
  instances: T,
): T extends readonly (infer Item)[] ? PlainData<Item>[] : PlainData<T>;
export function toPlain(instances: unknown): unknown {
  return Array.isArray(instances) ? instances.map((each) => plainOf(each, [])) : plainOf(instances, []);
}
