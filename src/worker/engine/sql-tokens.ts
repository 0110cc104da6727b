// Splits SQL text into SQLite's tokens.

/**
 * A quoted name or string, a comment, a word or one other character. An open quote or comment runs to the end of the
 * text. A doubled quote ends one match and starts the next, so that a long string needs no backtracking.
 */
const PIECE: RegExp =
  /"[^"]*"?|'[^']*'?|`[^`]*`?|\[[^\]]*\]?|--[^\n]*|\/\*[\s\S]*?(?:\*\/|$)|[\w$\u0080-\ufefe\uff00-\uffff]+|\S/g;

export interface SqlToken {
  text: string;
  start: number;
}

/** Leaves out spaces and comments. */
export function* tokensOf(sql: string): Generator<SqlToken, void> {
  let open: SqlToken | undefined;
  for (const { 0: piece, index } of sql.matchAll(PIECE)) {
    if (piece.startsWith("--") || piece.startsWith("/*")) continue;
    const token = open ?? { text: "", start: index };
    token.text += piece;
    open = "\"'`".includes(piece[0] as string) && sql[index + piece.length] === piece[0] ? token : undefined;
    if (!open) yield token;
  }
}

/** The name or string that a token stands for. */
export function unquote(token: string): string {
  const [mark = ""] = token;
  if (mark === "[") return token.slice(1, -1);
  return /["'`]/.test(mark) ? token.slice(1, -1).replaceAll(mark + mark, mark) : token;
}
