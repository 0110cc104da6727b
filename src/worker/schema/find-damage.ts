// Tells a damaged file from one that merely has a table which this build of SQLite cannot use.

import { isInternalName } from "../../model/naming.js";
import { quote, type SqlValue } from "../../sql/fragment.js";
import { unlessUnusable } from "../engine/unless-unusable.js";
import type { Query } from "../engine/virtual-tables.js";

/** Rows that break a rule of their own table are the owner's business, and can be read. */
const HARMLESS: RegExp = /^(ok$|CHECK constraint failed|NULL value in|\S+ value in)/;

/** A full-text index that is behind its content, or has lost it. Its pages are checked as those of ordinary tables. */
const STALE_INDEX: RegExp =
  /^(?:malformed|unable to validate the) inverted index for FTS\d table main\.(.*)/s;

function isDamage(finding: string): boolean {
  const index = STALE_INDEX.exec(finding)?.[1];
  return index === undefined ? !HARMLESS.test(finding) : isInternalName(index);
}

/** The check of `sqlite_schema` includes the list of free pages. */
function checkEachTable(query: Query): SqlValue[] {
  const tables = query("SELECT name FROM sqlite_schema WHERE type = 'table'") as string[];
  return ["sqlite_schema", ...tables].flatMap((table) => {
    const findings = unlessUnusable(() => query(`PRAGMA quick_check(${quote(table)})`));
    // Counting needs no collation or function, and throws at a page of the table that makes no sense.
    if (!findings) unlessUnusable(() => query(`SELECT count(*) FROM ${quote(table)} NOT INDEXED`));
    return findings ?? [];
  });
}

/** Reads every page, and gives SQLite's words for the first damage. Some damage is a `DatabaseCorruptError` instead. */
export function findDamage(query: Query): string | undefined {
  // One table that cannot be used stops the check of the whole file before it starts.
  const findings = unlessUnusable(() => query("PRAGMA quick_check(1000)")) ?? checkEachTable(query);
  return findings.map(String).find(isDamage);
}
