import { AsyncBaseModel, AsyncForeignKey, type AsyncSqliterDB, column, primary, unique } from "sqliter-web";
import * as z from "zod";

declare const db: AsyncSqliterDB;
const { define } = AsyncBaseModel;
const id = primary(z.int());

const Country = define("Country", { id, code: unique(z.string()), createdAt: z.date() }, { managed: false });
const country = new Country({ id: 1, code: "FR", createdAt: new Date() });
country.createdAt = new Date();
// @ts-expect-error: an unmanaged model has no timestamps
country.updatedAt;
new (define("A", { id }, { managed: false, timestamps: true }))({ id: 1 }).updatedAt satisfies number;
new (define("A", { id }, { managed: true }))({ id: 1 }).updatedAt satisfies number;
// @ts-expect-error: timestamps decides
new (define("A", { id }, { managed: true, timestamps: false }))({ id: 1 }).updatedAt;

class City extends define("City", {
  country: AsyncForeignKey(Country, { toField: "code" }),
  twin: AsyncForeignKey<City>("City", { toField: "name", null: true }),
  name: unique(z.string()),
}) {}
const city = new City({ country, name: "Paris" });
city.countryId satisfies string;
city.twinId = "Rome";
await db
  .select(City)
  .filter({ country: "FR", country__in: [country], country__code: "FR" })
  .update({ country: "DE" });
(await db.select(City).selectRelated("country"))[0]?.country.code satisfies string | undefined;
// @ts-expect-error: the key is not what it holds
db.select(City).filter({ country: 1 });

column(z.date().nullable(), {
  storage: { type: "REAL", encode: (date) => date.getTime(), decode: (time) => new Date(time * 1) },
});
column(z.string(), {
  primary: true,
  storage: { type: "INTEGER", encode: BigInt, decode: (n: number | bigint) => `${n}` },
});
// @ts-expect-error: decode gives the field's type
column(z.boolean(), { storage: { type: "TEXT", encode: () => "t", decode: (text: string) => text } });
// @ts-expect-error: encode gives the column's type
column(z.boolean(), { storage: { type: "TEXT", encode: () => 1, decode: () => true } });

const List = define("List", { id }, { sync: true });
new List({ id: 1 }).spaceId satisfies string | null;
define("Item", { id, list: AsyncForeignKey(List) }, { sync: { with: "list" } });
// @ts-expect-error: the foreign key must be required
define("Item", { id, list: AsyncForeignKey(List, { null: true }) }, { sync: { with: "list" } });
