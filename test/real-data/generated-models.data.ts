import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  definitionOf,
  expectRelations,
  expectSameRows,
  generate,
  openGenerated,
  quoted,
  schemaOf,
} from "../cli/generated";
import { plainRows } from "../support/plain-sqlite";
import { compile } from "../types/compiler.mjs";
import { sample } from "./files";

const DATE = new Date("2031-02-03T04:05:06Z");

/** For each file: how many models and foreign keys it gets, a write, and what a plain SQLite then reads. */
const FILES = {
  "chinook.sqlite": {
    counts: [11, 11],
    async write({ db, Invoice, Playlist }) {
      await db.insert(new Invoice({ customerId: 1, invoiceDate: DATE, total: 2 }));
      await (await db.get(Playlist, 2)).tracks.add(7);
    },
    sql: "SELECT max(InvoiceDate), (SELECT TrackId FROM PlaylistTrack WHERE PlaylistId = 2) FROM Invoice",
    row: ["2031-02-03 04:05:06", 7],
  },
  "foreign/android-room.db": {
    counts: [1, 0],
    write: ({ db, Schedule }) => db.insert(new Schedule({ stopName: "Depot", arrivalTime: DATE })),
    sql: "SELECT max(arrival_time) FROM Schedule",
    row: [DATE.getTime() / 1000],
  },
  "foreign/calibre.db": {
    counts: [30, 20],
    write: ({ db, CustomColumn }) =>
      db.insert(new CustomColumn({ label: "l", name: "n", datatype: "text", normalized: true })),
    sql: "SELECT normalized, editable, display FROM custom_columns",
    row: [1, 1, "{}"],
  },
  "foreign/counties.gpkg": {
    counts: [9, 8],
    write: async ({ db, GpkgContent }) => (await db.get(GpkgContent, "nc.gpkg")).save({ lastChange: DATE }),
    sql: "SELECT last_change FROM gpkg_contents",
    row: ["2031-02-03T04:05:06.000Z"],
  },
  "foreign/northwind.sqlite": {
    counts: [14, 8],
    write: ({ db, Order }) => db.insert(new Order({ employeeId: 1, orderDate: "2031-02-03", freight: 1.5 })),
    sql: "SELECT max(OrderDate) FROM Orders",
    row: ["2031-02-03"],
  },
  "foreign/tiles.mbtiles": {
    counts: [4, 0],
    write: ({ db, Metadata }) => db.insert(new Metadata({ name: "zz", value: "1" })),
    sql: "SELECT value FROM metadata WHERE name = 'zz'",
    row: ["1"],
  },
};

/** The dates in these files are Unix seconds, or text in UTC. */
function asField(stored, read) {
  if (!(read instanceof Date)) return typeof read === "boolean" ? stored === 1 : stored;
  return new Date(typeof stored === "number" ? stored * 1000 : stored.replace(" ", "T").replace(/Z?$/, "Z"));
}

const modules = Object.fromEntries(
  Object.keys(FILES).map((name) => [name, sample(name) && generate(join(process.env.SAMPLE_DATA, name))]),
);

test("the generated modules compile strictly", () => {
  const sources = Object.entries(modules).map(([name, code]) => [`${name.replace(/\W/g, "-")}.ts`, code]);
  expect(compile(Object.fromEntries(sources)).errors()).toEqual([]);
});

describe.each(Object.entries(FILES))("the models generated for %s", (name, { counts, write, sql, row }) => {
  const [code, file] = [modules[name], sample(name)];

  test("cover each table and view, read the rows of a plain SQLite, and resolve their relations", async () => {
    const { db, models } = await openGenerated(code, file);
    const names = plainRows(file, "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view')").flat();
    const leftOut = code.slice(0, code.indexOf("\nimport"));
    const isCovered = (table) =>
      models.some((Model) => Model.getTableName() === table) || leftOut.includes(`"${table}"`);
    expect(names.filter((table) => !table.startsWith("sqlite_") && !isCovered(table))).toEqual([]);
    await expectSameRows(db, models, file, asField);
    expect([models.length, await expectRelations(db, models, file)]).toEqual(counts);
  });

  test("write in the file's own spellings, and leave its schema as it was", async () => {
    const opened = await openGenerated(code, file);
    const { db, models } = opened;
    const views = plainRows(file, "SELECT name FROM sqlite_schema WHERE type = 'view'").flat();
    // The triggers of this table need functions of its own program, as its comment says.
    const tables = models.filter((Model) => !views.includes(Model.getTableName()) && Model.name !== "NcGpkg");
    for (const Model of tables) {
      const first = await db.select(Model).fetchFirst();
      const values = definitionOf(Model).fields.flatMap(({ name, primary }) =>
        primary ? [] : [[name, first?.[name]]],
      );
      if (first) await db.select(Model).filter({ pk: first.pk }).update(Object.fromEntries(values));
    }
    const rewritten = await db.export();
    for (const Model of tables) {
      const { fields, tableName } = definitionOf(Model);
      const all = `SELECT ${fields.map(({ column }) => `quote(${quoted(column)})`)} FROM ${quoted(tableName)}`;
      expect(plainRows(rewritten, all), tableName).toEqual(plainRows(file, all));
    }
    await write(opened);
    const written = await db.export();
    expect([schemaOf(written), plainRows(written, sql)]).toEqual([schemaOf(file), [row]]);
  });
});
