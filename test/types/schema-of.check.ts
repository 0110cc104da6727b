import { type AnyModel, AsyncBaseModel, column, schemaOf } from "sqliter-web";
import * as z from "zod";
import * as mini from "zod/mini";
import { Author, Book } from "../support/library";
import { exactly } from "./same";

const values = schemaOf(Book).parse({});
exactly<{ title: string; year: number | null; authorId: number }>()(values);
exactly<number | null>()(schemaOf(Author).parse({}).publisherId);
new Book(values);
schemaOf(Book).pick({ title: true }).extend({ agreed: z.boolean() });
z.toJSONSchema(schemaOf(Book));

const Visit = AsyncBaseModel.define("Visit", {
  note: mini.nullable(mini.string()),
  day: column(mini.iso.date(), { defaultSql: "CURRENT_DATE" }),
  size: z.string().transform(Number).pipe(z.int()),
});
const schema = schemaOf(Visit);
const input: z.input<typeof schema> = { size: "1" };
new Visit(input);
exactly<number>()(schema.parse(input).size);
exactly<string | undefined>()(schema.parse(input).day);

export const keysOf = <M extends AnyModel>(Model: M) => Object.keys(schemaOf(Model).shape);
// @ts-expect-error: the schema has no key
values.pk;
// @ts-expect-error: an instance is no model
schemaOf(new Book(values));
