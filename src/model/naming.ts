// These rules name tables and columns, so they are part of the storage format and may never change.

const IRREGULAR: Map<string, string> = new Map(
  Object.entries({
    person: "people",
    child: "children",
    man: "men",
    woman: "women",
    mouse: "mice",
    goose: "geese",
    foot: "feet",
    tooth: "teeth",
    ox: "oxen",
    quiz: "quizzes",
    datum: "data",
    medium: "media",
    criterion: "criteria",
    phenomenon: "phenomena",
    matrix: "matrices",
    vertex: "vertices",
  }),
);

const UNCHANGED: RegExp =
  /^(people|children|men|women|data|metadata|media|sheep|deer|fish|aircraft|information|equipment|staff)$/;

/** The first rule that matches the last word gives its ending. */
const ENDINGS: [RegExp, string][] = [
  [/([sx])is$/, "$1es"],
  [/(ss|us|^(alias|atlas|bias|canvas|gas|iris|lens))$/, "$&es"],
  [/s$/, "s"],
  [/^(epoch|monarch|stomach|tech)$/, "$&s"],
  [/(x|z|ch|sh|^(echo|hero|potato|tomato|veto))$/, "$&es"],
  [/([^aeiou]|qu)y$/, "$1ies"],
  [/(kni|wi|^li)fe$/, "$1ves"],
  [/(cal|hal|el|wol|lea|loa|thie|scar)f$/, "$1ves"],
  [/$/, "s"],
];

export function snakeCase(name: string): string {
  return name
    .replace(/([\p{Ll}\p{Nd}])(\p{Lu})/gu, "$1_$2")
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, "$1_$2")
    .toLowerCase();
}

function plural(word: string): string {
  if (UNCHANGED.test(word)) return word;
  const [pattern, ending] = ENDINGS.find(([rule]) => rule.test(word)) as [RegExp, string];
  return IRREGULAR.get(word) ?? word.replace(pattern, ending);
}

export function defaultTableName(modelName: string): string {
  return snakeCase(modelName.replace(/(.)Model$/, "$1")).replace(/[^_]*$/, plural);
}

export function defaultRelatedName(modelName: string): string {
  return defaultTableName(modelName).replace(/_+(.)/g, (_, letter: string) => letter.toUpperCase());
}

/** Starts the name of every table, index and trigger that the library keeps for itself. */
export const OWN_PREFIX = "_sqliter_";

/** Whether a table is the library's or SQLite's own. */
export function isInternalName(name: string): boolean {
  return /^(_sqliter_|sqlite_)/i.test(name);
}

/** The full-text index of a table. */
export function searchTableName(table: string): string {
  return `${OWN_PREFIX}${table}_search`;
}

/** Lists the versioned migrations that have run. */
export const HISTORY_TABLE = "_sqliter_migrations";

export const CREATE_HISTORY: string = `CREATE TABLE IF NOT EXISTS ${HISTORY_TABLE} (name TEXT NOT NULL PRIMARY KEY)`;

/** The library's own entry in that table. Code that would write wrapped values does not know it, and is refused. */
export const PLAIN_COLUMNS = "_sqliter_plain_columns";

const MEMBERS: readonly string[] = [
  "pk",
  "dbContext",
  "save",
  "delete",
  "refresh",
  "fetch",
  "using",
  "toJSON",
  "then",
];

/** Whether a field or relation may not have this name. */
export function isReservedName(name: string): boolean {
  return name === "" || name.includes("__") || MEMBERS.includes(name) || name in Object.prototype;
}
