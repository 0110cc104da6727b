// SQLite's own text functions know only ASCII case, and most stop at a NUL.
import type { SqlValue } from "../../sql/fragment.js";
import { foldWord, normalize } from "../search/fold.js";
import { ftsQuery, textMatches } from "../search/terms.js";
import { tokenize } from "../search/tokenizer.js";
import type { SqlFunctions } from "./sql-function.js";

/**
 * One spelling for every case and composition of a text. The trip through upper case expands `ß` and
 * ligatures; the dotless `ı` sits it out, because it would come back as `i`. The capital `İ` is
 * an `I` with a dot, which the small `i` has already.
 */
function foldCase(text: string): string {
  if (!/[^\0-\x7f]/.test(text)) return text.toLowerCase();
  return text
    .normalize("NFD")
    .toLowerCase()
    .replace(/[^ı]+/g, (run) => run.toUpperCase().toLowerCase())
    .replaceAll("ς", "σ")
    .replace(/i\u0307+/g, "i")
    .normalize("NFC");
}

export const TEXT_FUNCTIONS: SqlFunctions = {
  sqliter_fold: { takes: "text", run: foldCase },
  sqliter_lower: { takes: "text", run: (text: string): string => text.toLowerCase() },
  sqliter_upper: { takes: "text", run: (text: string): string => text.toUpperCase() },
  sqliter_sort_text: {
    takes: "values",
    run: (value: SqlValue): SqlValue => (typeof value === "string" ? foldWord(normalize(value)) : value),
  },
  sqliter_search_tokens: { takes: "text", run: tokenize },
  sqliter_search_query: { takes: "text", run: ftsQuery },
  sqliter_search_matches: {
    takes: "text",
    run: (search: string, text: string): number => Number(textMatches(search, text)),
  },
  // SQLite's casts do not use the shortest digits, and write the real 12 as "12.0".
  sqliter_as_text: {
    takes: "values",
    run: (value: SqlValue): SqlValue => (typeof value === "object" ? value : String(value)),
  },
  sqliter_as_real: {
    takes: "values",
    run: (value: SqlValue): SqlValue => (typeof value === "object" ? value : Number(value)),
  },
  sqliter_ends_with: {
    takes: "text",
    run: (text: string, end: string): number => Number(text.endsWith(end)),
  },
};
