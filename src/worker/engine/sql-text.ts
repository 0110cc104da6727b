// What can be told from the first words of a statement.
import { SqlExecutionError, TransactionError } from "../../errors.js";

const GAP: string = String.raw`(?:[\s;]|--[^\n]*(?:\n|$)|/\*[^]*?(?:\*/|$))`;
const NEXT_GAP: RegExp = new RegExp(GAP, "y");

/** Pragmas that may be given an argument. Any other could switch off atomicity or foreign keys. */
const OPEN_PRAGMAS: RegExp =
  /^(table_(x?info|list)|index_(x?info|list)|foreign_key_(list|check)|(integrity|quick)_check|user_version|application_id|(auto|incremental)_vacuum|(page|cache)_size|optimize|analysis_limit|defer_foreign_keys)$/;

/** The text from its first word on; empty if it holds only comments. */
export function skipGaps(sql: string): string {
  let start = 0;
  for (NEXT_GAP.lastIndex = 0; NEXT_GAP.test(sql); ) start = NEXT_GAP.lastIndex;
  return sql.slice(start);
}

export function firstWord(sql: string): string {
  return (/^\w*/.exec(skipGaps(sql)) as RegExpExecArray)[0].toUpperCase();
}

function afterWord(sql: string): string {
  return skipGaps(sql).replace(/^\w*/, "");
}

/** The text of a pragma from its name on. */
function pragmaOf(sql: string): string {
  return skipGaps(afterWord(sql)).replace(/^main\./i, "");
}

/** Whether a statement sets a pragma that changes no byte now, but that the connection which writes must know. */
export function tunesWrites(sql: string): boolean {
  return (
    firstWord(sql) === "PRAGMA" &&
    /^(page_size|cache_size|auto_vacuum|analysis_limit)\s*[=(]/i.test(pragmaOf(sql))
  );
}

/** Whether a statement switches `defer_foreign_keys` on or off. */
export function setsDeferredKeys(sql: string): boolean {
  if (firstWord(sql) !== "PRAGMA") return false;
  const pragma = pragmaOf(sql);
  return firstWord(pragma) === "DEFER_FOREIGN_KEYS" && /^[=(]/.test(skipGaps(afterWord(pragma)));
}

/** Refuses a user's statement that would get round the library's guarantees. Pragmas act when compiled. */
export function checkAllowed(sql: string): void {
  const word = firstWord(sql);
  if (/^(EXPLAIN|QUERY|PLAN)$/.test(word)) {
    checkAllowed(afterWord(sql));
  } else if (/^(BEGIN|COMMIT|END|ROLLBACK|SAVEPOINT|RELEASE)$/.test(word)) {
    throw new TransactionError(`${word} cannot be run as SQL. Use db.transaction() or db.begin().`);
  } else if (word === "ATTACH") {
    throw new SqlExecutionError("ATTACH is not supported: an attached database would not be stored.");
  } else if (word === "PRAGMA") {
    const pragma = pragmaOf(sql);
    const name = firstWord(pragma).toLowerCase();
    const onlyReads = /^\s*(;|$)/.test(afterWord(pragma));
    const changesNothing = /^foreign_keys\s*=\s*(on|1|true)\s*(;|$)/i.test(pragma);
    if (!onlyReads && !changesNothing && !OPEN_PRAGMAS.test(name)) {
      throw new SqlExecutionError(`PRAGMA ${name} cannot be set: the library depends on its value.`);
    }
  }
}
