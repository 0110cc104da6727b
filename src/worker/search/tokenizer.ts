// Splits text into the tokens of the index. A change here needs a new `SEARCH_VERSION`.
//
// An index outlives the browser that built it. So there is no `Intl.Segmenter`, whose dictionaries change, and
// characters are told apart by their blocks where possible, which also covers those that Unicode has yet to add.

import { foldWord, normalize, withDigraphs } from "./fold.js";

/** A word, a run of a script that is written without spaces, or one emoji or currency sign. */
export interface Segment {
  kind: "word" | "run" | "sign";
  text: string;
}

type CharacterClass = Segment["kind"] | "mark" | "separator";

/** Currency signs, arrows, technical symbols, shapes, dingbats and emoji. */
const SIGN: RegExp =
  /[$¢-¥֏؋৳฿៛\u20a0-\u20cf\u2190-\u21ff\u2300-\u23ff\u25a0-\u27bf\u2b00-\u2bff\u{1f000}-\u{1faff}]/u;
/** A code point that this browser does not know yet counts as a letter, as most new ones are. */
const SEPARATOR: RegExp = /[\p{P}\p{S}\p{Z}\p{Cc}\p{Cf}\p{Cs}\u2000-\u2bff\u2e00-\u2fff\ufff0-\uffff]/u;
/**
 * Thai, Lao, Myanmar, Khmer, the Tai scripts, Balinese, Javanese, Yi, Chinese and Japanese. Korean has spaces,
 * but joins its particles and compounds to the word.
 */
const UNSPACED: RegExp =
  /[\u0e00-\u0eff\u1000-\u109f\u1100-\u11ff\u1780-\u17ff\u1950-\u19df\u1a20-\u1aaf\u1b00-\u1b7f\u3000-\ua4cf\ua960-\ua9ff\uaa60-\uaadf\uac00-\ud7ff\uf900-\ufaff\u{1aff0}-\u{1b2ff}\u{20000}-\u{3ffff}]/u;
const PLAIN_ASCII: RegExp = /^[^$\x80-\uffff]*$/;
/** Persian writes it between the parts of a word, where others type a space or nothing. */
const NON_JOINER = "\u200c";

const classes: Map<string, CharacterClass> = new Map([[NON_JOINER, "mark"]]);

function classify(character: string): CharacterClass {
  if (SIGN.test(character)) return "sign";
  if (SEPARATOR.test(character)) return "separator";
  if (UNSPACED.test(character)) return "run";
  return /\p{M}/u.test(character) ? "mark" : "word";
}

function classOf(character: string): CharacterClass {
  let known = classes.get(character);
  if (!known) {
    known = classify(character);
    classes.set(character, known);
  }
  return known;
}

/** A flag is a pair of regional indicators. */
function isHalfOfFlag(text: string): boolean {
  return /^[\u{1f1e6}-\u{1f1ff}]$/u.test(text);
}

export function segmentsOf(text: string): Segment[] {
  const segments: Segment[] = [];
  let open: Segment | undefined;
  for (const character of normalize(text)) {
    const kind = classOf(character);
    if (kind === "separator") {
      // A zero-width space marks where a line of Thai or Khmer may break, and nobody types it in a search.
      if (character !== "\u200b" || open?.kind !== "run") open = undefined;
    } else if (kind === "mark") {
      if (open?.kind === "word") open.text += character;
    } else if (open?.kind === kind && (kind !== "sign" || [open.text, character].every(isHalfOfFlag))) {
      open.text += character;
    } else {
      open = { kind, text: character };
      segments.push(open);
    }
  }
  return segments;
}

/** The ways to write a word or a sign, any of which finds it. Each is one token, or several with spaces between. */
export function spellingsOf({ kind, text }: Segment): string[] {
  // FTS4 would take the ASCII dollar sign for a separator.
  if (kind === "sign") return [text === "$" ? "＄" : text];
  if (PLAIN_ASCII.test(text)) return [text.toLowerCase()];
  const joined = text.replaceAll(NON_JOINER, "");
  const written = new Set([joined.toLowerCase(), withDigraphs(joined)]);
  if (joined !== text && /[\u0600-\u06ff]/.test(text)) written.add(text.replaceAll(NON_JOINER, " "));
  // An iota under a Greek letter is an accent, but a letter of its own among capitals.
  if (/[\u0345\u1f80-\u1fff]/.test(joined)) written.add(joined.toUpperCase());
  const folded = [...written].map((word) => foldWord(word).trim().replace(/ +/g, " "));
  return [...new Set(folded)].filter(Boolean);
}

/**
 * Each character of a run with the next one, and the last by itself. So a longer part of the run is a phrase of
 * pairs, and every single character starts a token.
 */
export function pairsOf(run: string): string[] {
  return [...run].map((character, at, characters) => character + (characters[at + 1] ?? ""));
}

/** The tokens of a text with spaces between them, which is all that FTS4's `simple` tokenizer has to split at. */
export function tokenize(text: string): string {
  if (PLAIN_ASCII.test(text)) return text.toLowerCase().replace(/[^a-z0-9]{2,}|[^a-z0-9 ]/g, " ");
  return segmentsOf(text)
    .flatMap((segment) => (segment.kind === "run" ? pairsOf(segment.text) : spellingsOf(segment)))
    .join(" ");
}
