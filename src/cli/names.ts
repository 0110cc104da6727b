// Makes identifiers of the names of tables and columns.
import { defaultRelatedName, isReservedName, snakeCase } from "../model/naming.js";

/** A class of such a name would hide something that the module, or the code that imports it, needs. */
const GLOBAL_NAMES: RegExp =
  /^(Array|BigInt|Boolean|Date|Error|Function|Infinity|Map|Math|NaN|Number|Object|Promise|Proxy|Record|Reflect|RegExp|Set|String|Symbol|Uint8Array|SqlValue|Async(BaseModel|ForeignKey|ManyToMany|ManyToManyManager|ReverseQuery))$/;

/** The first rule that matches a name's last word makes it singular. */
const SINGULARS: [RegExp, string][] = [
  [/^(series|species|news|alias|canvas|gps|sms|sys|.?s)$|(ss|us|is|ics)$/, "$&"],
  [/^people$/, "person"],
  [/^children$/, "child"],
  [/^(wo)?men$/, "$1man"],
  [/^(movie|cookie|calorie|tie|cache|niche)s$/, "$1"],
  [/^(quiz)zes$/, "$1"],
  [/^(analy|diagno)ses$/, "$1sis"],
  [/^(ind)ices$/, "$1ex"],
  [/(ss|x|ch|sh|status|^bus|campus|bonus|virus|alias|hero)es$/, "$1"],
  [/(shel|hal|lea|wol)ves$/, "$1f"],
  [/ies$/, "y"],
  [/s$/, ""],
];

/** In lower case. Only letters that every compiler takes in an identifier are kept. */
export function wordsOf(name: string): string[] {
  const spaced = snakeCase(name.normalize("NFKC").replace(/IDs\b/, "Ids"));
  return spaced.split(/[\P{ID_Continue}\p{P}\p{C}\u{10000}-\u{10ffff}]+/u).filter(Boolean);
}

export function singular(words: readonly string[]): string[] {
  return words.map((word, at) => {
    const rule = at === words.length - 1 && SINGULARS.find(([pattern]) => pattern.test(word));
    return rule ? word.replace(...rule) : word;
  });
}

export function capitalised(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

/** `fallback` is the first word of a name that has none, or that starts with a digit. */
export function camelCase(words: readonly string[], fallback: string): string {
  const [first, ...rest] = /^\p{ID_Start}/u.test(words[0] ?? "") ? words : [fallback, ...words];
  return first + rest.map(capitalised).join("");
}

export function plural(name: string): string {
  return defaultRelatedName(name);
}

/** Hands out names, each once. */
export class Names {
  readonly #taken: Set<string> = new Set();

  /** The first free one of `wishes`, or else the last with a number. With `suffix`, it also takes the name with that. */
  take(wishes: readonly string[], suffix: string = ""): string {
    const isFree = (name: string): boolean =>
      !isReservedName(name) && !this.#taken.has(name) && !this.#taken.has(name + suffix);
    let name = wishes.find(isFree);
    for (let number = 2; name === undefined; number++) name = [`${wishes.at(-1)}${number}`].find(isFree);
    this.#taken.add(name).add(name + suffix);
    return name;
  }

  takeField(wish: string, suffix?: string): string {
    return this.take([isReservedName(wish) ? `${wish}Value` : wish], suffix);
  }

  takeClass(words: readonly string[]): string {
    const wishes = [singular(words), words].map((parts) => capitalised(camelCase(parts, "table")));
    return this.take(wishes.map((wish) => (GLOBAL_NAMES.test(wish) ? `${wish}Row` : wish)));
  }
}
