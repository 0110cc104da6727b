/** The tables that a commit may have changed; `null` when the schema or the whole file did. */
export type Touched = readonly string[] | null;

export const UNTOUCHED: Touched = [];

/** Gives one of the two lists itself where it can, so a repeated statement always gives the same list. */
export function joinTouched(first: Touched, second: Touched): Touched {
  if (!first || !second) return null;
  if (first.length === 0 || first === second) return second;
  const added = second.filter((name) => !first.includes(name));
  return added.length === 0 ? first : [...first, ...added];
}
