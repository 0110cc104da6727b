// Writes an edit into JSON that another program has spelt, and leaves the rest of its text as it is.
import { Misfit } from "../sql/values.js";
import { decodeJson, encodeJson } from "./json-codec.js";

const TOKEN: RegExp = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{},:]|[^\s"[\]{},:]+/g;

/** An item of an array, or a key with its value. Both texts include the white space around them. */
interface Member {
  /** The key and its colon; empty in an array. */
  head: string;
  json: string;
}

function membersOf(container: string): Member[] {
  const members: Member[] = [];
  let depth = 0;
  let start = 1;
  let valueStart = 1;
  for (const { 0: token, index } of container.matchAll(TOKEN)) {
    if (token === "[" || token === "{") depth++;
    else if (token === "]" || token === "}") depth--;
    if (depth === 1 && token === ":") valueStart = index + 1;
    if (depth === 0 || (depth === 1 && token === ",")) {
      const json = container.slice(valueStart, index);
      if (json.trim()) members.push({ head: container.slice(start, valueStart), json });
      start = valueStart = index + 1;
    }
  }
  return members;
}

/** The library's own spelling of the same value. */
function respell(json: string): string {
  return encodeJson(decodeJson(json));
}

function keyOf({ head }: Member): string {
  return JSON.parse(head.slice(0, -1));
}

/** For each new item of an array, the old one that it is, or that it most likely was before an edit. */
function pairItems(old: Member[], edited: Member[]): (Member | undefined)[] {
  const byValue = new Map<string, Member[]>();
  for (const item of [...old].reverse()) {
    const value = respell(item.json);
    if (!byValue.get(value)?.push(item)) byValue.set(value, [item]);
  }
  const same = edited.map(({ json }) => byValue.get(json)?.pop());
  const taken = new Set(same);
  const rest = old.filter((item) => !taken.has(item)).reverse();
  return same.map((item) => item ?? rest.pop());
}

/** JavaScript puts keys that are whole numbers first, which is no edit. They go back to their stored places. */
function inStoredOrder(old: ReadonlyMap<string, Member>, edited: Member[]): Member[] {
  const byKey = new Map(edited.map((member) => [keyOf(member), member]));
  const order = new Set([...[...old.keys()].filter((key) => byKey.has(key)), ...byKey.keys()]);
  const asRead = Object.keys(Object.fromEntries([...order].map((key) => [key, 0])));
  const isSameOrder = [...byKey.keys()].every((key, at) => key === asRead[at]);
  return isSameOrder ? [...order].map((key) => byKey.get(key) as Member) : edited;
}

/**
 * `edited`, which is in the library's spelling, with every part that `stored` also has spelt as it is there. Throws a
 * `Misfit` if it could put one long integer in the place of another.
 */
export function keepSpelling(stored: string, edited: string): string {
  // A long integer that has moved is known by the number that it reads as, unless it has a twin that reads the same.
  const integers = new Map<number, string | null>();
  for (const [token] of stored.matchAll(TOKEN)) {
    if (!/^-?\d{16,}$/.test(token)) continue;
    const read = Number(token);
    integers.set(read, integers.has(read) && integers.get(read) !== token ? null : token);
  }
  const twinsIn = (json: string): string =>
    String(json.match(TOKEN)?.filter((token) => integers.get(Number(token)) === null));
  const itemsWithTwins = (items: Member[]): string[] =>
    items.filter(({ json }) => twinsIn(json)).map(({ json }) => respell(json));
  let isUnclear = false;

  const merge = (padded: string | undefined, json: string): string => {
    const old = padded?.trim() ?? "";
    if (padded && respell(old) === json) return padded;
    const text =
      old[0] === json[0] && /^[[{]/.test(old)
        ? mergeMembers(old, json)
        : json.replace(TOKEN, (token) => integers.get(Number(token)) ?? token);
    return padded?.replace(old, () => text) ?? text;
  };
  const mergeMembers = (old: string, json: string): string => {
    let members = membersOf(json);
    let sources: (Member | undefined)[];
    const oldMembers = membersOf(old);
    if (json[0] === "[") {
      sources = pairItems(oldMembers, members);
      // An item that was edited looks the same as its twin that was moved and edited.
      const before = itemsWithTwins(oldMembers);
      isUnclear ||= before.length > 1 && String(before) !== String(itemsWithTwins(members));
    } else {
      const byKey = new Map(oldMembers.map((member) => [keyOf(member), member]));
      members = inStoredOrder(byKey, members);
      sources = members.map((member) => byKey.get(keyOf(member)));
    }
    const texts = members.map(
      ({ head, json }, at) => (sources[at]?.head ?? head) + merge(sources[at]?.json, json),
    );
    return `${json[0]}${texts.join(",")}${json.at(-1)}`;
  };
  const merged = merge(stored, edited);
  if (twinsIn(merged) && (isUnclear || twinsIn(merged) !== twinsIn(stored)))
    throw new Misfit("SQL for this edit, since two long integers read as one number");
  return merged;
}
