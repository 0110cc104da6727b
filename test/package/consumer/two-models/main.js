import { AsyncBaseModel, AsyncForeignKey, AsyncSqliterDB } from "sqliter-web";
import * as z from "zod";

class List extends AsyncBaseModel.define("List", { name: z.string() }) {}
class Note extends AsyncBaseModel.define("Note", { text: z.string(), list: AsyncForeignKey(List) }) {}

const db = new AsyncSqliterDB("notes", { models: [List, Note] });

globalThis.steps = {
  isConnected: () => db.isConnected,
  async storeAndRead() {
    await db.insert(new Note({ text: "milk", list: new List({ name: "shopping" }) }));
    return (await db.select(Note).filter({ list__name: "shopping" })).map(({ text }) => text);
  },
};
