// One spelling for all the ways to write a word. A change here needs a new `SEARCH_VERSION`.

/** Letters that have no decomposition, and the letters that readers type for them. */
// biome-ignore format: a table
const PLAIN_LETTERS: Readonly<Record<string, string>> = {
  æ: "ae", œ: "oe", þ: "th", ø: "o", ð: "d", đ: "d", ɖ: "d", ɗ: "d", ł: "l", ħ: "h", ŧ: "t", ŋ: "n", ə: "e",
  ɛ: "e", ɔ: "o", ɓ: "b", ƙ: "k", ƴ: "y", ƒ: "f", ς: "σ", ё: "е", ѐ: "е", ѝ: "и",
  // Arabic and Persian keyboards differ in these.
  "\u0671": "\u0627", "\u0649": "\u064a", "\u06cc": "\u064a", "\u06a9": "\u0643", "\u0629": "\u0647",
};
const UNUSUAL_LETTER: RegExp = new RegExp(`[${Object.keys(PLAIN_LETTERS).join("")}]`, "g");

/** How German and the Nordic languages are written without their letters. */
const DIGRAPHS: Readonly<Record<string, string>> = { ä: "ae", ö: "oe", ü: "ue", å: "aa", ø: "oe" };

/** Symbols, fractions and list numbers. The letters and digits that they decompose into must not join a word. */
const SYMBOLS: RegExp = /[\p{So}\p{Sc}¼-¾⅐-⅟①-⒛]{1,100}/gu;
/** Signs that are no part of a word, though Unicode makes letters of them: trade marks and apostrophes. */
const FALSE_LETTERS: RegExp = /[™℠\u02b9-\u02bf]/g;
/** Soft hyphens, joiners, direction marks, variation selectors, skin tones and the Arabic tatweel. */
const INVISIBLE: RegExp =
  /[\u00ad\u061c\u0640\u200e\u200f\u202a-\u202e\u2060-\u206f\ufeff]|[\u{1f3fb}-\u{1f3ff}]|\u200d|[\u034f\u180b-\u180f\ufe00-\ufe0f\u{e0000}-\u{e0fff}]/gu;
/** Latin, Greek and Arabic letters with accents. In other scripts a mark makes another letter, as in й and ガ. */
const ACCENTED: RegExp = /[\u00c0-\u03ff\u0622-\u0626\u1e00-\u1fff]/g;
/** The accents that all scripts share, and the optional vowel points of Hebrew and Arabic. */
const ACCENTS: RegExp =
  /[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\u20d0-\u20ff\ufe20-\ufe2f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0610-\u061a\u064b-\u065f\u0670\u06d6-\u06dc\u06df-\u06e4]/g;
/** The digits of Arabic, Persian and the scripts of South and Southeast Asia. */
const DIGITS: RegExp = /(?=\p{Nd})[\u0660-\u06f9\u0966-\u1049\u17e0-\u17e9]/gu;

function digitValue(digit: string): string {
  const code = digit.charCodeAt(0);
  return String((code - (code >= 0x966 && code < 0xe00 ? 6 : 0)) % 16);
}

/** Removes the differences of width and composition, and what cannot be seen. Words are split after this. */
export function normalize(text: string): string {
  return (
    text
      .replace(FALSE_LETTERS, " ")
      .replace(INVISIBLE, "")
      .replace(SYMBOLS, " $& ")
      .normalize("NFKC")
      .replace(FALSE_LETTERS, " ")
      // NFKC takes the Thai and Lao vowel "am" apart, and its second half is another vowel.
      .replace(/\u0e4d([\u0e48-\u0e4b]?)\u0e32/g, "$1\u0e33")
      .replace(/\u0ecd([\u0ec8-\u0ecb]?)\u0eb2/g, "$1\u0eb3")
      .replace(DIGITS, digitValue)
  );
}

/** Removes case and accents from a normalized word. The trip through upper case makes `ss` of `ß`, and `i` of `ı`. */
export function foldWord(word: string): string {
  return word
    .toLowerCase()
    .normalize("NFC")
    .replace(ACCENTED, (letter) => letter.normalize("NFD"))
    .replace(ACCENTS, "")
    .toUpperCase()
    .toLowerCase()
    .replace(UNUSUAL_LETTER, (letter) => PLAIN_LETTERS[letter] as string);
}

/** `Müller` as `mueller`. */
export function withDigraphs(word: string): string {
  return word.toLowerCase().replace(/[äöüåø]/g, (letter) => DIGRAPHS[letter] as string);
}
