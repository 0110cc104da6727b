// Finds the arguments that a call from plain JavaScript would otherwise lose in silence.

/** The options of a method, each with its `typeof`. `"any"` is for one that the method checks itself. */
export type OptionTypes = Readonly<Record<string, "boolean" | "number" | "string" | "function" | "any">>;

const warned: Set<string> = new Set();

/** Warns of a mistake unless it has been warned of before, and returns it. */
export function warnOnce(mistake: string): string {
  if (!warned.has(mistake)) console.warn(`sqliter-web: ${mistake}`);
  warned.add(mistake);
  return mistake;
}

/** False for arrays, maps, promises, expressions and the like, whose content is not in their keys. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function findMistake(
  method: string,
  args: ArrayLike<unknown>,
  count: number,
  types?: OptionTypes,
): string | undefined {
  const most = types ? count + 1 : count;
  for (let at = most; at < args.length; at++) {
    if (args[at] !== undefined) return `${method} takes no argument ${at + 1}.`;
  }
  const options = args[count];
  if (!types || options === undefined || options === null) return undefined;
  const known = (): string => `{ ${Object.keys(types).join(", ")} }`;
  if (!isRecord(options)) return `${method} takes its options as an object: ${known()}.`;
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(types, name)) return `${method} has no option "${name}". It has ${known()}.`;
    if (value !== null && types[name] !== "any" && typeof value !== types[name])
      return `The option "${name}" of ${method} must be a ${types[name]}.`;
  }
  return undefined;
}

/**
 * For a call that changes no data: warns once of a mistake, and returns it so that a later write can refuse.
 * The method takes `count` arguments and then, if `options` is given, an object of those options, as in
 * `checkRead("get", arguments, 2, { bypassCache: "boolean", cacheTtl: "number" })`.
 */
export function checkRead(
  method: string,
  args: ArrayLike<unknown>,
  count: number,
  options?: OptionTypes,
): string | undefined {
  const mistake = findMistake(method, args, count, options);
  return mistake && warnOnce(mistake);
}

/** Like `checkRead`, for a call that changes data: a mistake is a `TypeError`. */
export function checkWrite(
  method: string,
  args: ArrayLike<unknown>,
  count: number,
  options?: OptionTypes,
): void {
  refuseMistake(findMistake(method, args, count, options));
}

/** Stops a write that rests on a call with a mistake. */
export function refuseMistake(mistake: string | undefined): void {
  if (mistake) throw new TypeError(`${mistake} Nothing was written.`);
}
