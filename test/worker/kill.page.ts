// Writes numbered batches of rows in every way there is, and says on the console how far it is.
import { AsyncBaseModel, AsyncSqliterDB } from "sqliter-web";
import * as z from "zod";

/** `size` is the number of rows in the whole batch. */
class Entry extends AsyncBaseModel.define(
  "Entry",
  { batch: z.int(), size: z.int(), body: z.string() },
  { indexes: ["batch"] },
) {}

const models = [Entry];
const rowsOf = (batch, size) =>
  Array.from({ length: size }, () => new Entry({ batch, size, body: "".padEnd(600, `${batch} `) }));

/** Each stores one batch. */
const WRITES = {
  insert: (batch) => db.insert(rowsOf(batch, 1)[0]),
  transaction: (batch) =>
    db.transaction(async (tx) => {
      for (const row of rowsOf(batch, 5)) await tx.insert(row);
    }),
  bulkInsert: (batch) => db.bulkInsert(rowsOf(batch, 2000)),
  async checkpoint(batch) {
    await churn(4);
    await WRITES.insert(batch);
  },
  async import(batch) {
    const copy = await AsyncSqliterDB.create(":memory:", { models });
    await copy.import(await db.export());
    await copy.bulkInsert(rowsOf(batch, 50));
    const file = await copy.export();
    await copy.close();
    await db.import(new Blob([file]));
  },
  /** Rejects, so its batch must never be found. */
  rollback: (batch) =>
    db.transaction(async (tx) => {
      await tx.bulkInsert(rowsOf(batch, 5));
      throw new Error("on purpose");
    }),
};

let lastBatch = 0;

async function write(kind) {
  const batch = ++lastBatch;
  const result = await outcome(WRITES[kind](batch));
  if (result === "ok") console.debug(`resolved ${batch}`);
  else if (result.message === "on purpose") console.debug(`rejected ${batch}`);
  else if (result.name !== "DatabaseConnectionError") console.debug(`failed ${result.message}`);
}

Object.assign(globalThis, {
  /** Opens the database, and gives its batches and SQLite's verdict on it. */
  async inspect(name, options) {
    await openDb(name, { models, populate: (tx) => fill(2, 0, tx), ...options });
    const { rows } = await db.execute("SELECT batch, count(*) = size AS whole FROM entries GROUP BY batch");
    return { rows, verdict: await column("PRAGMA integrity_check") };
  },

  /** Never ends. Small writes of all kinds alternate with writes of the kind `focus`. */
  async writeForEver(firstBatch, focus) {
    lastBatch = firstBatch;
    while (db.isConnected) {
      await Promise.all(["insert", "insert", "transaction", "rollback", "insert"].map(write));
      console.debug(`starting ${focus}`);
      await write(focus);
    }
  },
});
