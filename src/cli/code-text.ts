// Writes pieces of TypeScript. Text from the file reaches the code only through `stringLiteral` and `comment`.

const LINE_WIDTH = 100;

/** Escapes all that could end a line, or hide or reorder what stands around it. */
export function visible(text: string): string {
  return text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (character) =>
    character
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join(""),
  );
}

/** In double quotes, unless single ones need fewer escapes. */
export function stringLiteral(text: string): string {
  const json = visible(JSON.stringify(text));
  if (!text.includes('"') || text.includes("'")) return json;
  return `'${json.slice(1, -1).replace(/\\(.)/g, (pair, second) => (second === '"' ? second : pair))}'`;
}

/** Line comments, wrapped. No line starts with a word that a tool might take for an order, as `@ts-ignore`. */
export function comment(text: string, indent: string = ""): string[] {
  const lines: string[] = [];
  for (const word of visible(text).split(" ")) {
    const line = lines.at(-1);
    const mayStartLine = /^(["'(]|\w+\W*$)/.test(word);
    if (line !== undefined && (line.length + 1 + word.length <= LINE_WIDTH || !mayStartLine))
      lines[lines.length - 1] = `${line} ${word}`;
    else lines.push(`${indent}// ${word}`);
  }
  return lines;
}

/** `open`, the items and `close` on one line if they fit, and else with a line for each item. */
export function list(open: string, items: readonly string[], close: string, indent: string = ""): string[] {
  const gap = open.endsWith("{") ? " " : "";
  const line = `${indent}${open}${gap}${items.join(", ")}${gap}${close}`;
  if (line.length <= LINE_WIDTH) return [line];
  return [indent + open, ...items.map((item) => `${indent}  ${item},`), indent + close];
}
