import { AsyncBaseModel, AsyncSqliterDB, primary } from "sqliter-web";
import * as z from "zod";
import { open } from "../support/open";

export const id = primary(z.int().optional());

/** A model of another program's table, named like it. */
export const unmanaged = (table, fields, options = {}) =>
  AsyncBaseModel.define(table, fields, { tableName: table, managed: false, ...options });

/** The file that these statements make. */
export async function fileOf(statements) {
  const maker = await AsyncSqliterDB.create({ memory: true });
  await maker.execute(statements);
  const file = await maker.export();
  await maker.close();
  return file;
}

/** A database with these models that has imported such a file. */
export async function imported(statements, models) {
  const db = await open({ models });
  await db.import(await fileOf(statements));
  return db;
}

/** The first column of a statement's rows. */
export const raw = async (db, statement) =>
  (await db.execute(statement)).rows.map((row) => Object.values(row)[0]);

export const ids = async (query) => (await query).map(({ pk }) => pk);
