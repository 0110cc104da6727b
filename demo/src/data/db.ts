/// <reference types="vite/client" />
import { AsyncSqliterDB } from "sqliter-web";
import { AsyncSync } from "sqliter-web/sync";
import { logger } from "../state/activity";
import { addClassics } from "./classics";
import { databaseName, isJoined, secret } from "./library";
import { migrations } from "./migrations";
import { models } from "./models";

export const db = new AsyncSqliterDB(databaseName, {
  models,
  migrations,
  populate: isJoined ? undefined : addClassics,
  logger,
});

export const startingSync = AsyncSync.create(db, {
  url: "sync",
  headers: { authorization: `Bearer ${secret}` },
});

// Hot reloading runs this module again, and the database of its last run would keep its worker.
if (import.meta.hot) {
  void import.meta.hot.data.db?.close();
  import.meta.hot.data.db = db;
}
