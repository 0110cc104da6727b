// Random filters with some, none, every, JSON paths and skip. Each is made together with a plain function that
// answers for one row as SQL would: true, false, or null for unknown.
import fc from "fast-check";
import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, and, not, or, skip } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

const meta = z
  .object({
    size: z.object({ width: z.int().nullable() }).optional(),
    at: z.date().optional(),
    counts: z.record(z.string(), z.bigint()),
    words: z.array(z.string()).optional(),
  })
  .nullable();

const Item = AsyncBaseModel.define("Item", {
  rank: z.int().nullable(),
  meta,
  parent: AsyncForeignKey("Item", { null: true, relatedName: "children" }),
  links: AsyncManyToMany("Item", { relatedName: "backlinks" }),
});

const ROWS = 24;
const number = fc.constantFrom(-1, 2, 9, 10);
const date = fc.constantFrom("1969-12-31", "2025-06-01", "2026-01-01").map((day) => new Date(day));
const bigint = fc.constantFrom(-3n, 9n, 10n, 2n ** 65n);
const word = fc.constantFrom("a", "A", "é", '"');
const place = fc.nat(ROWS - 1);

const row = fc.record({
  rank: fc.option(number),
  meta: fc.option(
    fc.record(
      {
        size: fc.record({ width: fc.option(number) }),
        at: date,
        counts: fc.dictionary(fc.constantFrom("a.b", "$sqliter"), bigint, { noNullPrototype: true }),
        words: fc.array(word, { maxLength: 3 }),
      },
      { requiredKeys: ["counts"] },
    ),
  ),
  parentAt: fc.option(fc.nat(9)),
  linksAt: fc.uniqueArray(place, { maxLength: 3 }),
});

const VALUES = [
  ["rank", number, (item) => item.rank],
  ["meta__size__width", number, (item) => item.meta?.size?.width],
  ["parent__meta__size__width", number, (item) => item.parent?.meta?.size?.width],
  ["meta__at", date, (item) => item.meta?.at?.getTime()],
  ["meta__at__year", fc.constantFrom(1969, 2025), (item) => item.meta?.at?.getUTCFullYear()],
  ["meta__counts__a.b", bigint, (item) => item.meta?.counts["a.b"]],
  ["meta__words__1", word, (item) => item.meta?.words?.[1]],
];
const COMPARISONS = {
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  lt: (a, b) => a < b,
  gte: (a, b) => a >= b,
};
const LISTS = {
  children: (item) => item.children,
  links: (item) => item.links,
  backlinks: (item) => item.backlinks,
  parent__children: (item) => item.parent?.children ?? [],
};
const QUANTIFIERS = {
  some: (answers) => answers.includes(true),
  none: (answers) => !answers.includes(true),
  every: (answers) => answers.every((answer) => answer === true),
};

const oneKeyOf = (object) => fc.constantFrom(...Object.keys(object));

/** A filter without `holds` is one that was skipped. */
const leaf = fc.oneof(
  ...VALUES.map(([path, values, read]) =>
    fc.tuple(oneKeyOf(COMPARISONS), fc.option(values)).map(([operator, value]) =>
      value === null
        ? { filter: { [path]: null }, holds: (item) => (read(item) ?? null) === null }
        : {
            filter: { [`${path}__${operator}`]: value },
            holds: (item) =>
              (read(item) ?? null) === null ? null : COMPARISONS[operator](read(item), value.valueOf()),
          },
    ),
  ),
  word.map((value) => ({
    filter: { meta__words__has: value },
    holds: (item) => item.meta?.words?.includes(value) ?? null,
  })),
  fc.constant({ filter: { rank: skip } }),
);

/** `decisive` is the answer of one part that decides the whole: true for `or`, false for `and`. */
function combined(combine, decisive, parts) {
  const kept = parts.filter(({ holds }) => holds);
  const holds = (item) => {
    const answers = kept.map((part) => part.holds(item));
    return answers.includes(decisive) ? decisive : answers.includes(null) ? null : !decisive;
  };
  return {
    filter: combine(...parts.map(({ filter }) => filter)),
    holds: kept.length > 0 ? holds : undefined,
  };
}

function filterOf(depth) {
  if (depth === 0) return leaf;
  const inner = filterOf(depth - 1);
  const parts = fc.array(inner, { minLength: 1, maxLength: 3 });
  const quantified = fc
    .tuple(oneKeyOf(LISTS), oneKeyOf(QUANTIFIERS), inner)
    .map(([list, name, { filter, holds }]) => ({
      filter: { [`${list}__${name}`]: filter },
      holds: holds && ((item) => QUANTIFIERS[name](LISTS[list](item).map(holds))),
    }));
  return fc.oneof(
    leaf,
    { arbitrary: quantified, weight: 3 },
    parts.map((each) => combined(or, true, each)),
    parts.map((each) => combined(and, false, each)),
    inner.map(({ filter, holds }) => ({
      filter: not(filter),
      holds: holds && ((item) => (holds(item) === null ? null : !holds(item))),
    })),
  );
}

test.each([1, 2])(
  "random nested filters find the rows that plain JavaScript finds, with seed %i",
  async (seed) => {
    const items = fc.sample(row, { seed, numRuns: ROWS }).map((values, at) => ({ ...values, pk: at + 1 }));
    const db = await open({ models: [Item] });
    const stored = await db.bulkInsert(items.map(({ rank, meta }) => new Item({ rank, meta })));
    for (const [at, item] of items.entries()) {
      item.parent = items[item.parentAt];
      item.children = items.filter(({ parentAt }) => parentAt === at);
      item.links = item.linksAt.map((other) => items[other]);
      item.backlinks = items.filter(({ linksAt }) => linksAt.includes(at));
      await db.updateWhere(Item, { pk: item.pk }, { parentId: item.parent?.pk ?? null });
      await stored[at].links.add(item.linksAt.map((other) => stored[other]));
    }
    let telling = 0;
    for (const { filter, holds = () => true } of fc.sample(filterOf(3), { seed, numRuns: 250 })) {
      const expected = items.filter((item) => holds(item) === true).map(({ pk }) => pk);
      const found = await db.select(Item).filter(filter).order().only("pk");
      expect(
        found.map(({ pk }) => pk),
        fc.stringify(filter),
      ).toEqual(expected);
      if (expected.length > 0 && expected.length < ROWS) telling++;
    }
    expect(telling).toBeGreaterThan(150);
  },
);
