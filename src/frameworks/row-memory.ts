import { type Fingerprint, sameFingerprint } from "../live/fingerprint.js";
import { type Instance, isInstance, STATE } from "../model/state.js";
import { isContainer, isEdited, isWritten, rowPrint } from "./row-print.js";

/** An instance or a container within a result. */
interface Part {
  value: object;
  /** What it looked like when it was handed out. */
  readonly print: Fingerprint;
  /** The print's primitive values, by which an equal part is looked up. */
  readonly key: string;
  readonly inner: Part[];
}

type Replace = (value: unknown) => unknown;

function keyOf(print: Fingerprint): string {
  return print.map((part) => (Object(part) === part ? "" : String(part))).join();
}

/** Copies the container if an item is replaced, because it may be the app's own. */
function replaceItems(container: object, replace: Replace): object {
  const entries: [unknown, unknown][] =
    Array.isArray(container) || container instanceof Map
      ? [...container.entries()]
      : Object.entries(container);
  const replaced = entries.map(([key, item]) => [key, replace(item)] as const);
  if (replaced.every(([, item], at) => Object.is(item, entries[at]?.[1]))) return container;
  if (container instanceof Map) return new Map(replaced);
  const copy = Array.isArray(container)
    ? replaced.map(([, item]) => item)
    : { ...container, ...Object.fromEntries(replaced) };
  return Object.isFrozen(container) ? Object.freeze(copy) : copy;
}

/** Field values are never replaced: a change in place must reach one instance only. */
function replaceRelated(instance: Instance, replace: Replace): void {
  const { links, lists, loaded } = instance[STATE];
  links?.forEach((link, index) => {
    links[index] = replace(link) as Instance | undefined;
  });
  for (const relations of [lists, loaded])
    relations?.forEach((list, name) => void relations.set(name, replace(list) as Instance[]));
}

/** Remembers the last result, so that what has not changed is the same object in the next. */
export class RowMemory {
  #last: Part[] = [];

  /** Whether the app has saved, refreshed or deleted an instance of the last result. */
  get hasWrittenRow(): boolean {
    return [...this.#allParts()].some(({ value }) => isInstance(value) && isWritten(value));
  }

  /** Gives `result`, with the last result's objects in place of their equals. */
  share<T>(result: T): T {
    const unused = this.#byKey();
    const visited = new Map<unknown, Part>();

    function takeEqual({ key, print }: Part): Part | undefined {
      const old = unused.get(key)?.pop();
      // The second comparison finds what the app has changed since.
      return old && sameFingerprint(old.print, print) && sameFingerprint(rowPrint(old.value), print)
        ? old
        : undefined;
    }

    function visit(value: object): Part {
      const print = rowPrint(value);
      const fresh: Part = { value, print, key: keyOf(print), inner: [] };
      const part = takeEqual(fresh) ?? fresh;
      visited.set(value, part);
      if (part !== fresh) return part;
      if (!isInstance(value)) fresh.value = replaceItems(value, replacer(fresh.inner));
      else if (!isEdited(value)) replaceRelated(value, replacer(fresh.inner));
      return fresh;
    }

    function replacer(parts: Part[]): Replace {
      return (value): unknown => {
        if (!isInstance(value) && !isContainer(value)) return value;
        const part = visited.get(value) ?? visit(value);
        parts.push(part);
        return part.value;
      };
    }

    this.#last = [];
    return replacer(this.#last)(result) as T;
  }

  #allParts(): Set<Part> {
    const all = new Set(this.#last);
    for (const { inner } of all) for (const part of inner) all.add(part);
    return all;
  }

  /** Equal parts are listed last first, so that `pop` takes them in their order. */
  #byKey(): Map<string, Part[]> {
    const byKey = new Map<string, Part[]>();
    for (const part of [...this.#allParts()].reverse())
      if (!byKey.get(part.key)?.push(part)) byKey.set(part.key, [part]);
    return byKey;
  }
}
