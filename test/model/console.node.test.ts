import { inspect } from "node:util";
import { AsyncBaseModel } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

class Note extends AsyncBaseModel.define(
  "Note",
  { text: z.string(), tags: z.set(z.int()) },
  { timestamps: false },
) {}

test("console.log shows an instance's class and current values", async () => {
  const db = await open({ models: [Note] });
  const note = await db.insert(new Note({ text: "a", tags: new Set([1]) }));
  expect(inspect([note])).toBe("[ Note { pk: 1, text: 'a', tags: Set(1) { 1 } } ]");
  note.text = "b";
  expect(inspect(note)).toContain("text: 'b'");
  expect(inspect(await db.select(Note).only("text").fetchOne())).toBe("Note { pk: 1, text: 'a' }");
});

test("an instance that refers to itself is shown once", () => {
  const note = new Note({ text: "a", tags: new Set() });
  note.self = note;
  expect(inspect(note, { depth: null })).toContain("self: [Circular *1]");
});

test("a model's own inspect method wins", () => {
  class Quiet extends Note {
    [inspect.custom]() {
      return "quiet";
    }
  }
  expect(inspect(new Quiet({ text: "a", tags: new Set() }))).toBe("quiet");
});
