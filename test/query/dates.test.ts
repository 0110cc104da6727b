import { AsyncBaseModel, column, func, InvalidFilterError, sql } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

async function tasksOf(schema, values) {
  const Task = AsyncBaseModel.define("Task", { due: schema, title: z.string().default("") });
  const db = await open({ models: [Task] });
  await db.bulkInsert(values.map((due) => new Task({ due })));
  const tasks = db.select(Task);
  const find = async (filter) => (await tasks.filter(filter).order()).map(({ pk }) => pk);
  const truncated = async (...args) =>
    (
      await tasks
        .order()
        .values({ day: Task.c.due.truncate(...args) })
        .fetchDicts()
    ).map(({ day }) => day);
  return { Task, db, tasks, find, truncated };
}

const MOMENTS = [
  "2025-12-31T23:59:59.999Z",
  "2026-01-01T00:00:00Z",
  "1969-12-31T23:59:59.500Z",
  "2024-02-29T12:00:00Z",
];

test.each(["date unix", "date iso", "day unix", "day iso"])("parts and periods of a %s", async (name) => {
  const [kind, storage] = name.split(" ");
  const schema = column((kind === "date" ? z.date() : z.iso.date()).nullable(), { storage });
  const values = MOMENTS.map((text) => (kind === "date" ? new Date(text) : text.slice(0, 10)));
  const { tasks, find, truncated } = await tasksOf(schema, [...values, null]);
  for (const [filter, found] of [
    [{ due__year: 2026 }, [2]],
    [{ due__year__lt: 2025 }, [3, 4]],
    [{ due__month: 12, due__day__gte: 31 }, [1, 3]],
    [{ due__month__ne: 12 }, [2, 4]],
    [{ due__day__in: [29, null] }, [4, 5]],
    [{ due__year__range: [2024, 2025] }, [1, 4]],
    [{ due__year__isnull: true }, [5]],
  ])
    expect(await find(filter)).toEqual(found);
  expect((await tasks.groupBy("due__month").fetchDicts()).map((row) => row.due__month)).toEqual([
    null,
    1,
    2,
    12,
  ]);
  expect(await truncated("day")).toEqual([...MOMENTS.map((text) => text.slice(0, 10)), null]);
  expect(await truncated("week")).toEqual(["2025-12-29", "2025-12-29", "1969-12-29", "2024-02-26", null]);
  expect(await truncated("month")).toEqual(["2025-12-01", "2026-01-01", "1969-12-01", "2024-02-01", null]);
  expect(await truncated("year")).toEqual(["2025-01-01", "2026-01-01", "1969-01-01", "2024-01-01", null]);
  const [, newYear] = await truncated("year", { timeZone: "America/New_York" });
  expect(newYear).toBe(kind === "date" ? "2025-01-01" : "2026-01-01");
});

test("parts of a date are right in distant years, and in another program's column", async () => {
  const { find } = await tasksOf(z.date(), [new Date("+012000-03-04"), new Date("0001-01-01")]);
  expect(await find({ due__year: 12000, due__month: 3 })).toEqual([1]);
  expect(await find({ due__year: 1 })).toEqual([2]);
  const db = await open();
  await db.execute("CREATE TABLE logs (pk INTEGER PRIMARY KEY, at DATETIME NOT NULL)");
  await db.execute(
    "INSERT INTO logs (at) VALUES ('2026-01-01 00:30:00+01:00'), (1767225599), ('2026-01-01')",
  );
  const Log = AsyncBaseModel.define("Log", { at: z.date() }, { timestamps: false });
  await db.createTable(Log);
  expect(await db.select(Log).filter({ at__year: 2025 }).count()).toBe(2);
});

test.each([
  // The days on which summer time starts and ends have 23 and 25 hours.
  [
    "Europe/Berlin",
    "2026-03-28T23:00:00Z",
    "2026-03-29T22:00:00Z",
    ["2026-03-28", "2026-03-29", "2026-03-30"],
  ],
  [
    "Europe/Berlin",
    "2026-10-24T22:00:00Z",
    "2026-10-25T23:00:00Z",
    ["2026-10-24", "2026-10-25", "2026-10-26"],
  ],
  [
    "Asia/Kathmandu",
    "2026-01-03T18:15:00Z",
    "2026-01-04T18:15:00Z",
    ["2026-01-03", "2026-01-04", "2026-01-05"],
  ],
  // Samoa left out 30 December.
  [
    "Pacific/Apia",
    "2011-12-29T10:00:00Z",
    "2011-12-30T10:00:00Z",
    ["2011-12-28", "2011-12-29", "2011-12-31"],
  ],
])("truncate finds the day in %s that starts at %s", async (timeZone, start, end, [before, day, after]) => {
  const moments = [start, end].flatMap((text) => [new Date(Date.parse(text) - 1), new Date(text)]);
  const { truncated } = await tasksOf(z.date(), moments);
  expect(await truncated("day", { timeZone })).toEqual([before, day, day, after]);
});

test("truncate groups, filters and orders", async () => {
  const { Task, tasks, find } = await tasksOf(
    z.date(),
    MOMENTS.map((text) => new Date(text)),
  );
  const week = Task.c.due.truncate("week", { timeZone: "Asia/Tokyo" });
  const weeks = tasks.values({ week, tasks: func.count() }).groupBy("week");
  expect(await weeks.order("week", { reverse: true }).limit(2).fetchDicts()).toEqual([
    { week: "2025-12-29", tasks: 2 },
    { week: "2024-02-26", tasks: 1 },
  ]);
  expect(await find(week.eq("2024-02-26"))).toEqual([4]);
  expect(await find(sql`${Task.c.due} + 86400`.truncate("month").eq("2024-03-01"))).toEqual([4]);
});

test("a zone, period or field that does not fit is refused at the call", async () => {
  const { Task, tasks } = await tasksOf(z.date(), []);
  for (const timeZone of ["Mars/Olympus", "", "'; --", 1])
    expect(() => Task.c.due.truncate("day", { timeZone })).toThrow(RangeError);
  expect(() => Task.c.due.truncate("hour")).toThrow(RangeError);
  for (const field of [Task.c.title, Task.c.pk])
    expect(() => tasks.order(field.truncate("day"))).toThrow(TypeError);
  for (const key of ["title__year", "pk__year", "due__year__month", "due__hour"])
    expect(() => tasks.filter({ [key]: 1 })).toThrow(InvalidFilterError);
  expect(() => tasks.filter({ due__year: "2026" })).toThrow(TypeError);
});

test("the built-in timestamps compare with a Date, to the second, and still with numbers", async () => {
  const { Task, db, tasks, find } = await tasksOf(z.int(), []);
  const start = new Date();
  await db.insert(new Task({ due: 0 }));
  await db.insert(new Task({ due: 0, createdAt: 100, updatedAt: 100 }), { timestampOverride: true });
  for (const [filter, found] of [
    [{ createdAt__gte: start }, [1]],
    [{ updatedAt__lt: start }, [2]],
    [{ createdAt: new Date(100_999) }, [2]],
    [{ createdAt__range: [new Date(0), 100] }, [2]],
    [{ createdAt__in: [100] }, [2]],
    [{ createdAt__year: 1970 }, [2]],
    [Task.c.createdAt.truncate("year").eq("1970-01-01"), [2]],
  ])
    expect(await find(filter)).toEqual(found);
  expect(await tasks.annotate({ first: func.min("createdAt") }).fetchDicts()).toEqual([{ first: 100 }]);
  for (const filter of [{ createdAt: new Date(Number.NaN) }, { pk: start }, { due: start }])
    expect(() => tasks.filter(filter)).toThrow(TypeError);
});
