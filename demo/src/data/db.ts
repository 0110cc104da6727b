/// <reference types="vite/client" />
import { AsyncSqliterDB } from "sqliter-web";
import { logger } from "../state/activity";
import { addClassics } from "./classics";
import { Author, Book, Tag } from "./models";

export const db = new AsyncSqliterDB("bookshelf", {
  models: [Author, Tag, Book],
  populate: addClassics,
  logger,
});

// Hot reloading runs this module again, and the database of its last run would keep its worker.
if (import.meta.hot) {
  void import.meta.hot.data.db?.close();
  import.meta.hot.data.db = db;
}
