// Reads from an expression's SQL what decides how a query groups. It reads text, so that `sql` templates count too.
import { type Fragment, literal, render } from "./fragment.js";

export interface Outline {
  /** The calls of aggregates: each name in lower case, then its tokens with spaces between them: `sum (DISTINCT x)`. */
  aggregates: string[];
  /** The quoted `alias.column`s that stand outside aggregates and subqueries. */
  columns: string[];
  /** Whether it is made of values and operators alone. */
  constant: boolean;
  /** Whether it holds a window function or a random number, whose value the row alone does not decide. */
  unstable: boolean;
}

/** A token, or what stands between a pair of brackets. */
type Node = string | Node[];

const TOKEN: RegExp = /x?'[^']*'|(?:"[^"]*")+(?:\.(?:"[^"]*")+)?|--.*|\/\*[\s\S]*?\*\/|\w+|\S/g;
const AGGREGATE: RegExp =
  /^(count|sum|total|avg|min|max|group_concat|string_agg|jsonb?_group_(array|object)|median|percentile\w*)$/;

/** The SQL with its values written in, so that it is equal for equal expressions. It is never run. */
export function spell(fragment: Fragment): string {
  const { sql, params } = render(fragment, () => undefined);
  let at = 0;
  return sql.replace(TOKEN, (token) => (token === "?" ? literal(params[at++] ?? null) : token));
}

function parse(text: string): Node[] {
  const open: Node[][] = [[]];
  for (const token of text.match(TOKEN) ?? []) {
    const nodes = open.at(-1) as Node[];
    if (token === "(") open.push(nodes[nodes.push([]) - 1] as Node[]);
    else if (token === ")" && open.length > 1) open.pop();
    else if (!/^(--|\/\*)/.test(token)) nodes.push(token);
  }
  return open[0] as Node[];
}

function word(node: Node | undefined): string {
  return typeof node === "string" ? node.toLowerCase() : "";
}

function textOf(nodes: readonly Node[]): string {
  return nodes.map((node) => (typeof node === "string" ? node : `(${textOf(node)})`)).join(" ");
}

function visit(nodes: readonly Node[], found: Outline): void {
  for (let at = 0; at < nodes.length; at++) {
    const node = nodes[at] as Node;
    const name = word(node);
    const next = nodes[at + 1];
    if (typeof node !== "string") {
      if (/^(select|with)$/.test(word(node[0]))) found.constant = false;
      else visit(node, found);
      continue;
    }
    if (/^(?!x'|null$)["\p{L}_]/u.test(name)) found.constant = false;
    if (/^".*"\."/s.test(node)) found.columns.push(node);
    if (name === "over") found.unstable = true;
    if (!Array.isArray(next)) continue;
    if (name.startsWith("random")) found.unstable = true;
    // With several arguments, min and max are plain functions.
    if (!AGGREGATE.test(name) || (/^m(in|ax)/.test(name) && next.includes(","))) continue;
    const end = at + (word(nodes[at + 2]) === "filter" ? 3 : 1);
    if (word(nodes[end + 1]) === "over") continue;
    found.aggregates.push(`${name} ${textOf(nodes.slice(at + 1, end + 1))}`);
    at = end;
  }
}

/** The expressions in `known` are taken for values, wherever they stand in `fragment`. */
export function outline(fragment: Fragment, known: readonly Fragment[] = []): Outline {
  const found: Outline = { aggregates: [], columns: [], constant: true, unstable: false };
  const longestFirst = known.map(spell).sort((a, b) => b.length - a.length);
  // The brackets stay, in case they are those of a call.
  visit(parse(longestFirst.reduce((text, part) => text.replaceAll(part, "(0)"), spell(fragment))), found);
  return found;
}

export function hasAggregate(fragment: Fragment): boolean {
  return outline(fragment).aggregates.length > 0;
}
