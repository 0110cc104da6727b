import {
  AsyncBaseModel,
  AsyncForeignKey,
  AsyncManyToMany,
  InvalidForeignKeyError,
  SchemaMismatchError,
  unique,
  ValidationError,
} from "sqliter-web";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { failure, names, open } from "../support/open";
import { id, imported, raw, unmanaged } from "./other-files";

const { define } = AsyncBaseModel;
// The numbers are the keys in reverse, so that a mix-up finds the other country.
const Country = define("Country", { name: z.string(), no: unique(z.int().nullable()) });
const City = define("City", {
  name: z.string(),
  country: AsyncForeignKey(Country, { toField: "no", null: true, onUpdate: "CASCADE" }),
});
const Firm = define("Firm", { country: AsyncForeignKey(Country) });

async function atlas() {
  const db = await open({ models: [Country, City, Firm] });
  const [france, germany] = await db.bulkInsert([
    new Country({ name: "FR", no: 2 }),
    new Country({ name: "DE", no: 1 }),
  ]);
  const paris = await db.insert(new City({ name: "Paris", country: france }));
  return { db, france, germany, paris };
}

test("every way to read the relation goes by the field", async () => {
  const { db, france, paris } = await atlas();
  const [cities, countries] = [db.select(City), db.select(Country).order("pk")];
  const unloaded = await db.get(City, 1);
  expect([paris.countryId, unloaded.countryId]).toEqual([2, 2]);
  for (const filter of [
    { country: france },
    { country: 2 },
    { country__in: [unloaded.country] },
    { country__name: "FR" },
    { country__pk: 1 },
    { country__in: countries.only("no") },
  ])
    expect(await names(cities.filter(filter))).toEqual(["Paris"]);
  expect((await unloaded.country.fetch()).name).toBe("FR");
  expect((await cities.selectRelated("country"))[0].country.name).toBe("FR");
  expect(await names((await countries.only("name"))[0].cities)).toEqual(["Paris"]);
  expect(await names(countries.filter({ cities__name: "Paris" }))).toEqual(["FR"]);
  expect((await countries.prefetchRelated("cities")).map(({ cities }) => cities.loaded.length)).toEqual([
    1, 0,
  ]);
  expect((await countries.includeCount("cities")).map(({ citiesCount }) => citiesCount)).toEqual([1, 0]);
  expect((await countries.withCount("cities", { alias: "n" }).fetchDicts()).map(({ n }) => n)).toEqual([
    1, 0,
  ]);
});

test("every way to write the relation stores the field, awaited or not", async () => {
  const { db, germany, paris } = await atlas();
  await paris.save({ country: germany });
  await germany.cities.create({ name: "Bonn" });
  await db.insert(new City({ name: "Rome", country: new Country({ name: "IT", no: 30 }) }));
  await db.insert(new Country({ name: "ES", no: 40, cities: [new City({ name: "Vigo" })] }));
  const norway = new Country({ name: "NO", no: 50 });
  await Promise.all([
    db.insert(norway),
    db.insert(new City({ name: "Oslo", country: norway })),
    db.updateWhere(City, { name: "Bonn" }, { country: norway }),
  ]);
  await norway.save({ no: 51 });
  expect(await raw(db, "SELECT country_id FROM cities ORDER BY pk")).toEqual([1, 51, 30, 40, 51]);
  for (const model of [Country, City]) await db.migrate(model);
  await expect(db.insert(new City({ name: "Nowhere", countryId: 3 }))).rejects.toThrow(/City.country/);
});

test("what has the key where the field is needed, or the reverse, is refused", async () => {
  const { db, france } = await atlas();
  await db.insert(new Firm({ country: france }));
  const [firm, city] = [await db.get(Firm, 1), await db.get(City, 1)];
  const [partial] = await db.select(Country).only("name");
  for (const country of [firm.country, partial, await db.insert(new Country({ name: "None" }))])
    expect(() => new City({ name: "a", country })).toThrow(ValidationError);
  expect(() => new Firm({ country: city.country })).toThrow(ValidationError);
  for (const country__in of [db.select(Country), [firm.country]])
    expect(() => db.select(City).filter({ country__in })).toThrow(TypeError);
});

test("toField must name a unique field, and cannot serve a junction", async () => {
  for (const toField of ["name", "nmae"]) {
    expect(() => define("A", { c: AsyncForeignKey(Country, { toField }) })).toThrow(InvalidForeignKeyError);
    const ByName = define("A", { c: AsyncForeignKey("Country", { toField }) });
    await expect(open({ models: [Country, ByName] })).rejects.toThrow(InvalidForeignKeyError);
  }
  const Tour = define("Tour", { countries: AsyncManyToMany(Country, { through: "Stop" }) });
  const Stop = define("Stop", {
    tour: AsyncForeignKey(Tour),
    country: AsyncForeignKey(Country, { toField: "no" }),
  });
  await expect(open({ models: [Tour, Stop] })).rejects.toThrow(/toField/);
});

describe.each([true, false])("with managed: %s", (managed) => {
  const load = (references, options, rule = "UNIQUE") => {
    const common = { managed, timestamps: false };
    const Land = unmanaged("land", { id, no: managed ? unique(z.int()) : z.int() }, common);
    const Town = unmanaged("town", { id, land: AsyncForeignKey(Land, options) }, common);
    return imported(
      `CREATE TABLE land (id INTEGER PRIMARY KEY, no INTEGER ${rule}); CREATE TABLE sea (id INTEGER PRIMARY KEY);
       CREATE TABLE town (id INTEGER PRIMARY KEY, land_id INTEGER ${references})`,
      [Land, Town],
    );
  };

  test.each([
    ["REFERENCES land (no)", {}, /points at "no".*toField/],
    ["REFERENCES land", { toField: "no" }, /points at "id"/],
    ["REFERENCES sea", {}, /points at "sea"/],
    ["REFERENCES land", { onDelete: "CASCADE" }, /onDelete RESTRICT/],
  ])("a column that %s disagrees with %o", async (references, options, message) => {
    const error = await failure(() => load(references, options));
    expect(error).toBeInstanceOf(SchemaMismatchError);
    expect(error.message).toMatch(message);
  });

  test("a column that agrees, or says nothing, is taken", async () => {
    for (const references of ["REFERENCES LAND (NO)", ""])
      expect(await (await load(references, { toField: "no" })).getTableNames()).toContain("town");
    if (!managed) await expect(load("", { toField: "no" }, "")).rejects.toThrow(/not unique/);
  });
});
