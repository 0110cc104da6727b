import { AsyncBaseModel, AsyncForeignKey, type AsyncSqliterDB } from "sqliter-web";
import * as z from "zod";
import { Author } from "../support/library";
import { exactly } from "./same";

declare const db: AsyncSqliterDB;

class Task extends AsyncBaseModel.define("Task", {
  status: z.enum(["todo", "done"]),
  size: z.string().transform(Number).pipe(z.int()),
  note: z.string().optional(),
  meta: z.object({ at: z.date(), theme: z.string().default("light") }),
  owner: AsyncForeignKey(Author),
}) {}

await db.migrate(Task, {
  validate: true,
  values(old) {
    exactly<string>()(old.status);
    exactly<string | null>()(old.note);
    exactly<Date>()(old.meta.at);
    return {
      status: old.status === "closed" ? "done" : "todo",
      size: String(old.dropped_column),
      note: null,
      meta: { ...old.meta, theme: "dark" },
      ownerId: old.pk,
    };
  },
});
await db.migrate(Task, { values: (old: { status: boolean }) => ({ status: old.status ? "done" : "todo" }) });
// @ts-expect-error: no member of today's enum
db.migrate(Task, { values: () => ({ status: "open" }) });
// @ts-expect-error: the same, with an annotated parameter
db.migrate(Task, { values: (old: { status: boolean }) => ({ status: old.status }) });
// @ts-expect-error: a misspelt field
db.migrate(Task, { values: () => ({ staus: "todo" }) });
// @ts-expect-error: the field is required
db.migrate(Task, { values: () => ({ status: null }) });
// @ts-expect-error: it is asynchronous
db.migrate(Task, { values: async () => ({ note: "x" }) });
// @ts-expect-error: an old column may hold anything
db.migrate(Task, { values: (old) => ({ note: old.dropped_column }) });
