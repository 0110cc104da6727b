// Managers and filters have members of these names. A model's own must not be taken for them.
import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

const { define } = AsyncBaseModel;
const NAMES = ["loaded", "year", "some", "has", "create"];

test.each(NAMES)("a field named %s is stored, filtered and read through relations", async (name) => {
  const Crate = define("Crate", { [name]: z.int() });
  const Ship = define("Ship", {
    top: AsyncForeignKey(Crate, { relatedName: "topOf" }),
    crates: AsyncManyToMany(Crate),
  });
  const db = await open({ models: [Crate, Ship] });
  const [one, two] = await db.bulkInsert([1, 2].map((n) => new Crate({ [name]: n })));
  await db.bulkInsert([new Ship({ top: one, crates: [two] }), new Ship({ top: two })]);
  one[name] = 7;
  await one.save();

  const ships = db.select(Ship).selectRelated("top").prefetchRelated("crates");
  const found = await ships.filter({ [`top__${name}`]: 7, [`crates__${name}__gt`]: 1 });
  expect(found.map(({ pk, top }) => [pk, top[name]])).toEqual([[1, 7]]);
  expect((await found[0].crates).map((crate) => crate[name])).toEqual([2]);
  expect((await (await db.get(Ship, 2)).top.fetch())[name]).toBe(2);
});

test.each(NAMES)("a method and a static named %s stay the model's own", async (name) => {
  class Crate extends define("Crate", { weight: z.int() }) {
    static [name]() {
      return "static";
    }
    [name]() {
      return this.weight * 2;
    }
  }
  const Ship = define("Ship", { top: AsyncForeignKey(Crate) });
  const db = await open({ models: [Crate, Ship] });
  await db.insert(new Ship({ top: new Crate({ weight: 4 }) }));
  const ship = await db.select(Ship).selectRelated("top").fetchOne();
  expect([ship.top[name](), Crate[name]()]).toEqual([8, "static"]);
});
