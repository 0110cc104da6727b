import fc from "fast-check";
import { AsyncBaseModel, AsyncForeignKey, and, func, InvalidProjectionError, not, or } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { pagesOf } from "../read/pages";
import { failure, open } from "../support/open";

const Group = AsyncBaseModel.define("Group", { text: z.string().nullable() });
const Row = AsyncBaseModel.define(
  "Row",
  { text: z.string().nullable(), n: z.int().nullable(), group: AsyncForeignKey(Group, { null: true }) },
  { indexes: ["text"] },
);

const Mark = AsyncBaseModel.define("Mark", { n: z.int().nullable(), size: z.int() });

const text = fc.string({ unit: fc.constantFrom(..."aAbé%_*?[\\'\"\0 😀É\uFF21"), maxLength: 3 });
const int = fc.integer({ min: -2, max: 2 });
const orNull = (values) => fc.option(values, { freq: 4 });

/** SQLite orders text by its UTF-8 bytes, which is the order of code points. */
function compare(a, b) {
  if (typeof a === "number") return a - b;
  const [x, y] = [a, b].map((value) => [...value].map((char) => char.codePointAt(0)));
  return x.map((point, at) => point - (y[at] ?? -1)).find(Boolean) ?? x.length - y.length;
}

const known = (test) => (value, given) => (value === null ? null : test(value, given));
const folded = (method) => known((value, given) => value.toLowerCase()[method](given.toLowerCase()));
const negate = (truth) => (truth === null ? null : !truth);
const isIn = (value, list) =>
  list.includes(value) ? true : value === null && list.length > 0 ? null : false;
const OPERATORS = {
  eq: (value, given) => (given === null ? value === null : known(Object.is)(value, given)),
  ne: (value, given) => negate(OPERATORS.eq(value, given)),
  gt: known((value, given) => compare(value, given) > 0),
  gte: known((value, given) => compare(value, given) >= 0),
  lt: known((value, given) => compare(value, given) < 0),
  lte: known((value, given) => compare(value, given) <= 0),
  range: known((value, [low, high]) => compare(value, low) >= 0 && compare(value, high) <= 0),
  in: isIn,
  not_in: (value, list) => negate(isIn(value, list)),
  isnull: (value, given) => (value === null) === given,
  notnull: (value, given) => (value !== null) === given,
  contains: known((value, given) => value.includes(given)),
  startswith: known((value, given) => value.startsWith(given)),
  endswith: known((value, given) => value.endsWith(given)),
  icontains: folded("includes"),
  istartswith: folded("startsWith"),
  iendswith: folded("endsWith"),
};

function lookupOn(path, values) {
  const list = fc.oneof(
    fc.array(orNull(values), { maxLength: 3 }),
    fc.array(values, { minLength: 17, maxLength: 30 }),
  );
  const operands = {
    eq: orNull(values),
    ne: orNull(values),
    range: fc.tuple(values, values),
    isnull: fc.boolean(),
    notnull: fc.boolean(),
    in: list,
    not_in: list,
  };
  const names = Object.keys(OPERATORS).filter((name) => values === text || !/with|contains/.test(name));
  return fc
    .constantFrom(...names)
    .chain((operator) => (operands[operator] ?? values).map((value) => ({ path, operator, value })));
}

const lookup = fc.oneof(
  lookupOn("text", text),
  lookupOn("n", int),
  lookupOn("group__text", text),
  lookupOn("group__rows__n", int),
);
const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 2 },
    lookup,
    fc.record({
      kind: fc.constantFrom("or", "and", "not"),
      parts: fc.array(tie("condition"), { minLength: 1, maxLength: 3 }),
    }),
  ),
}));
const orderKey = fc.record({
  path: fc.constantFrom("text", "n", "group__text"),
  reverse: fc.boolean(),
  nulls: fc.constantFrom(undefined, "first", "last"),
});

const toFilter = ({ kind, parts, path, operator, value }) =>
  kind ? { or, and, not }[kind](...parts.map(toFilter)) : { [`${path}__${operator}`]: value };

function evaluate({ kind, parts, path, operator, value }, row) {
  if (path === "group__rows__n") return row[path].some((n) => OPERATORS[operator](n, value));
  if (!kind) return OPERATORS[operator](row[path], value);
  const truths = parts.map((part) => evaluate(part, row));
  const decisive = kind === "or";
  const truth = truths.includes(decisive) ? decisive : truths.includes(null) ? null : !decisive;
  return kind === "not" ? negate(truth) : truth;
}

function byKeys(keys, tie = (a, b) => a.pk - b.pk) {
  const byKey = ({ path, reverse, nulls }, { [path]: a }, { [path]: b }) => {
    if (a !== null && b !== null) return compare(a, b) * (reverse ? -1 : 1);
    return ((a === null) - (b === null)) * ((nulls ? nulls === "first" : !reverse) ? -1 : 1);
  };
  return (a, b) => keys.map((key) => byKey(key, a, b)).find(Boolean) ?? tie(a, b);
}

/** A database, and its rows as plain objects with a key for each path. */
async function openSamples(count) {
  const db = await open({ models: [Row, Mark] });
  const groups = await db.bulkInsert(
    fc.sample(orNull(text), { seed: 1, numRuns: 15 }).map((value) => new Group({ text: value })),
  );
  const samples = fc.sample(
    fc.record({ text: orNull(text), n: orNull(int), group: orNull(fc.constantFrom(...groups)) }),
    { seed: 2, numRuns: count },
  );
  const stored = await db.bulkInsert(samples.map((sample) => new Row(sample)));
  const rows = stored.map((row) => ({
    ...row,
    group__text: row.group?.text ?? null,
    group__rows__n: stored.filter((other) => row.groupId && other.groupId === row.groupId).map(({ n }) => n),
  }));
  const marks = await db.bulkInsert(
    [0, 0, 0, 1, 1, 2, 7, null].map((n, at) => new Mark({ n, size: (at * 5) % 3 })),
  );
  return { db, rows, marks };
}

/** What each closing method for instances gives, as keys. */
async function closings(query) {
  const iterated = [];
  for await (const { pk } of query.iterate({ batchSize: 9 })) iterated.push(pk);
  const [all, count, exists, first, last] = await Promise.all([
    query,
    query.count(),
    query.exists(),
    query.fetchFirst(),
    query.fetchLast(),
  ]);
  return { all: all.map(({ pk }) => pk), iterated, count, exists, first: first?.pk, last: last?.pk };
}

const closingsOf = (keys) => ({
  all: keys,
  iterated: keys,
  count: keys.length,
  exists: keys.length > 0,
  first: keys[0],
  last: keys.at(-1),
});

test("random filters, orders and pages agree with a plain evaluation", async () => {
  const { db, rows } = await openSamples(60);
  const property = fc.asyncProperty(
    condition,
    fc.array(orderKey, { maxLength: 3 }),
    fc.nat(5),
    fc.option(fc.nat(40)),
    async (where, keys, offset, limit) => {
      let query = db.select(Row).filter(toFilter(where)).offset(offset);
      for (const { path, ...options } of keys) query = query.order(path, options);
      query = limit === null ? query.order() : query.limit(limit);
      const wanted = rows
        .filter((row) => evaluate(where, row))
        .sort(byKeys(keys))
        .slice(offset)
        .slice(0, limit ?? undefined)
        .map(({ pk }) => pk);
      expect(await closings(query)).toEqual(closingsOf(wanted));
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 500 });
});

test("random filters and orders paginate to a plain evaluation, while the rows already seen are deleted", async () => {
  const { db, rows } = await openSamples(40);
  const property = fc.asyncProperty(
    fc.oneof(lookupOn("n", int), lookupOn("group__text", text)),
    fc.array(orderKey, { maxLength: 3 }),
    fc.integer({ min: 1, max: 9 }),
    async (where, keys, size) => {
      const tx = await db.begin();
      let query = tx.select(Row).filter(toFilter(where));
      for (const { path, reverse, nulls } of keys)
        query = query.order(reverse ? `-${path}` : path, { nulls });
      const wanted = rows.filter((row) => evaluate(where, row)).sort(byKeys(keys));
      const found = await pagesOf(query, size, (items) => items.at(-1)?.delete());
      await tx.rollback();
      expect(found.flat()).toEqual(wanted.map(({ pk }) => pk));
      expect(found).toHaveLength(Math.ceil(wanted.length / size) || 1);
    },
  );
  await fc.assert(property, { seed: 5, numRuns: 100 });
});

const COLUMNS = { pk: Row.c.pk, text: Row.c.text, n: Row.c.n, markPk: Mark.c.pk, size: Mark.c.size };
const BY_KEYS = [{ path: "pk" }, { path: "markPk" }];
const noTie = () => 0;

const page = fc.record({ offset: fc.nat(4), limit: fc.option(fc.nat(20), { freq: 3 }) });
const paged = (query, { offset, limit }) => (limit === null ? query : query.limit(limit)).offset(offset);
const cut = (list, { offset, limit }) => list.slice(offset).slice(0, limit ?? undefined);
const ordered = (query, keys) =>
  keys.reduce((next, { path, ...options }) => next.order(COLUMNS[path], options), query);

/** A join or none, a filter, an order, a page, and some of the columns that these leave in reach. */
const plan = fc.constantFrom(undefined, "inner", "left", "right", "full", "cross").chain((type) => {
  const path = fc.constantFrom("text", "n", ...(type ? ["size", "markPk"] : []));
  return fc.record({
    type: fc.constant(type),
    where: fc.option(fc.oneof(lookupOn("n", int), lookupOn("group__text", text)), { freq: 2 }),
    keys: fc.array(
      fc.tuple(orderKey, path).map(([key, path]) => ({ ...key, path })),
      { maxLength: 2 },
    ),
    page,
    picked: fc.uniqueArray(path, { minLength: 1, maxLength: 2 }),
  });
});

/** The plan's join and filter, as a query and as plain rows in the order of their keys. */
function start({ db, rows, marks }, { type, where }) {
  const pair = (row, mark) => ({
    ...(row ?? { pk: null, text: null, n: null, group__text: null }),
    markPk: mark?.pk ?? null,
    size: mark?.size ?? null,
  });
  const meets = (row, mark) => type === "cross" || (type && row.n !== null && row.n === mark.n);
  const joined = rows.flatMap((row) => {
    const found = marks.filter((mark) => meets(row, mark)).map((mark) => pair(row, mark));
    return found.length > 0 || type === "inner" || type === "right" ? found : [pair(row)];
  });
  if (type === "right" || type === "full")
    joined.push(
      ...marks.filter((mark) => !rows.some((row) => meets(row, mark))).map((mark) => pair(null, mark)),
    );
  let query = db.select(Row);
  if (type) query = query.join(Mark, type === "cross" ? null : Mark.c.n.eq(Row.c.n), { type });
  return {
    query: where ? query.filter(toFilter(where)) : query,
    plain: joined.filter((row) => !where || evaluate(where, row)).sort(byKeys(BY_KEYS, noTie)),
  };
}

function groupsOf(plain, paths) {
  const groups = new Map();
  for (const row of plain) {
    const id = JSON.stringify(paths.map((path) => row[path]));
    groups.set(id, [...(groups.get(id) ?? []), row]);
  }
  return [...groups.values()];
}

/** Whether the rows of some group differ in a sort key, so that the groups have no order. */
const isAmbiguous = (groups, keys) =>
  groups.some((group) => keys.some(({ path }) => group.some((row) => row[path] !== group[0][path])));

const labelled = (paths, from) => Object.fromEntries(paths.map((path) => [`the_${path}`, from[path]]));

const TOTALS = {
  rows: func.count(),
  kinds: func.count("text", { distinct: true }),
  sum: func.sum(Row.c.n.times(3).minus(Row.c.pk)),
  least: func.min("text"),
  most: func.max("text"),
};

function totalsOf(group) {
  const texts = group.flatMap(({ text }) => text ?? []);
  const terms = group.flatMap(({ n, pk }) => (n === null ? [] : n * 3 - pk));
  return {
    rows: group.length,
    kinds: new Set(texts).size,
    sum: terms.length > 0 ? terms.reduce((a, b) => a + b) : null,
    least: texts.sort(compare)[0] ?? null,
    most: texts.at(-1) ?? null,
  };
}

async function forRandomPlans(extra, check) {
  const samples = await openSamples(20);
  const property = fc.asyncProperty(plan, extra, (each, more) => check(start(samples, each), each, more));
  await fc.assert(property, { seed: 4, numRuns: 200 });
}

async function expectRefusal(call) {
  expect(await failure(call)).toBeInstanceOf(InvalidProjectionError);
}

test("random joins give the same instances to every closing method, and to a write", () =>
  forRandomPlans(fc.boolean(), async ({ query, plain }, { keys, page }, distinct) => {
    const whole = ordered(distinct ? query.distinct() : query, keys).order();
    const present = plain.filter(({ pk }) => pk !== null);
    const groups = groupsOf(present, distinct ? ["pk"] : ["pk", "markPk"]);
    if (isAmbiguous(groups, keys)) return expectRefusal(() => whole.fetchAll());
    const sorted = groups.map(([row]) => row).sort(byKeys(keys, noTie));
    expect((await pagesOf(whole, 11)).flat()).toEqual(sorted.map(({ pk }) => pk));
    const wanted = cut(sorted, page).map(({ pk }) => pk);
    expect(await closings(paged(whole, page))).toEqual(closingsOf(wanted));
    expect(await paged(whole, page).update({ n: Row.c.n.plus(0) })).toBe(new Set(wanted).size);
  }));

test("random values, distinct or not, agree with a plain evaluation", () =>
  forRandomPlans(fc.boolean(), async ({ query, plain }, { keys, page, picked }, distinct) => {
    const values = query.values(labelled(picked, COLUMNS));
    const whole = ordered(distinct ? values.distinct() : values, keys).limit(1000);
    const groups = groupsOf(plain, distinct ? picked : ["pk", "markPk"]);
    if (isAmbiguous(groups, keys)) return expectRefusal(() => whole.fetchDicts());
    const leastKey = (group) => group.find(({ pk }) => pk !== null)?.pk ?? null;
    const ties = distinct ? ["pk", ...picked].map((path) => ({ path })) : [];
    const sorted = groups
      .map((group) => ({ ...group[0], pk: leastKey(group) }))
      .sort(byKeys([...keys, ...ties], noTie));
    const wanted = cut(sorted, page).map((row) => labelled(picked, row));
    expect(await paged(whole, page).fetchDicts()).toEqual(wanted);
  }));

test("random groups, from groupBy or from values, agree with a plain evaluation", () =>
  forRandomPlans(
    fc.record({ explicit: fc.boolean(), least: fc.nat(3), byCount: fc.boolean() }),
    async ({ query, plain }, { keys, page, picked }, { explicit, least, byCount }) => {
      let whole = query.values(labelled(picked, COLUMNS));
      if (explicit) whole = whole.groupBy(...picked.map((path) => COLUMNS[path]));
      whole = whole.annotate(TOTALS).having({ rows__gte: least });
      whole = ordered(byCount ? whole.order("rows", { reverse: true }) : whole, keys);
      const groups = groupsOf(plain, picked).filter(({ length }) => length >= least);
      if (isAmbiguous(groups, keys)) return expectRefusal(() => whole.fetchDicts());
      const order = [...(byCount ? [{ path: "rows", reverse: true }] : []), ...keys];
      const sorted = groups
        .map((group) => ({ ...group[0], rows: group.length, group }))
        .sort(byKeys([...order, ...picked.map((path) => ({ path }))], noTie));
      const wanted = cut(sorted, page).map((row) => ({ ...labelled(picked, row), ...totalsOf(row.group) }));
      expect(await paged(whole, page).fetchDicts()).toEqual(wanted);
    },
  ));

test("totals of a random page agree with a plain evaluation", () =>
  forRandomPlans(fc.constant(0), async ({ query, plain }, { keys, page }) => {
    const wanted = totalsOf(cut(plain.sort(byKeys(keys, noTie)), page));
    expect(await paged(ordered(query, keys), page).annotate(TOTALS).fetchDicts()).toEqual([wanted]);
  }));
