// What a user's text asks of a row. A search has one line for each call of `search`.

import { pairsOf, type Segment, segmentsOf, spellingsOf, tokenize } from "./tokenizer.js";

/** Well within the depth that FTS allows a query. Later words are ignored. */
const MAX_WORDS = 200;

/** A row must have one of the phrases, each of which is tokens with spaces between them. */
interface Term {
  phrases: string[];
  /** Whether a phrase's last token need only start one of the row's. */
  isPrefix: boolean;
}

function termOf(segment: Segment, isLast: boolean): Term {
  if (segment.kind !== "run")
    return { phrases: spellingsOf(segment), isPrefix: isLast && segment.kind === "word" };
  const pairs = pairsOf(segment.text);
  if (pairs.length === 1) return { phrases: pairs, isPrefix: true };
  return { phrases: [pairs.slice(0, -1).slice(0, MAX_WORDS).join(" ")], isPrefix: false };
}

/** Signs count only where there is no word, so that "$100" also finds "100 dollars". */
function termsOfLine(line: string): Term[] {
  const segments = segmentsOf(line);
  const words = segments.filter(({ kind }) => kind !== "sign");
  return (words.length > 0 ? words : segments)
    .slice(0, MAX_WORDS)
    .map((segment, at, all) => termOf(segment, at === all.length - 1))
    .filter(({ phrases }) => phrases.length > 0);
}

/** A statement asks about the same search for each of its rows. */
let latest: { search: string; terms: Term[] } | undefined;

/** Empty if one of the lines has nothing to look for, and then no row matches. */
function termsOf(search: string): Term[] {
  if (latest?.search !== search) {
    const lines = search.split("\n").map(termsOfLine);
    latest = { search, terms: lines.every((terms) => terms.length > 0) ? lines.flat() : [] };
  }
  return latest.terms;
}

/** The search in FTS4's syntax. Tokens hold no ASCII punctuation and are quoted, so none is read as an operator. */
export function ftsQuery(search: string): string {
  return termsOf(search)
    .map(({ phrases, isPrefix }) => phrases.map((phrase) => `"${phrase}${isPrefix ? "*" : ""}"`))
    .map((phrases) => (phrases.length > 1 ? `(${phrases.join(" OR ")})` : phrases[0]))
    .join(" ");
}

/** Whether `ftsQuery` would find a row with this text, once it is indexed. */
export function textMatches(search: string, text: string): boolean {
  const terms = termsOf(search);
  const tokens = ` ${tokenize(text)} `;
  const isMet = ({ phrases, isPrefix }: Term): boolean =>
    phrases.some((phrase) => tokens.includes(` ${phrase}${isPrefix ? "" : " "}`));
  return terms.length > 0 && terms.every(isMet);
}
