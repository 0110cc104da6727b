// Gives a tab the globals `db` and `sync`, with the models of models.ts.
import { AsyncBaseModel, unique } from "sqliter-web";
import * as z from "zod";
import { AsyncSync } from "../../dist/sync.js";
import { Item, id, List, models, Tag } from "./models";

/** The next release's Tag, whose migration rebuilds the table. */
const NewTag = AsyncBaseModel.define(
  "Tag",
  { id, name: unique(z.string()), color: z.string().default("grey") },
  { sync: true, timestamps: false },
);

Object.assign(globalThis, {
  Item,
  List,
  Tag,

  async start({ name, url, user, auto, encrypted, migrated, stalls, memoryMb }) {
    await openDb(name, {
      memoryMb,
      models: migrated ? [NewTag] : models,
      migrations: migrated ? [{ name: "color", up: (tx) => tx.migrate(NewTag) }] : [],
      ...(encrypted && { encryption: { key: new Uint8Array(32).fill(7) } }),
    });
    globalThis.pulls = 0;
    /** Pulls in pages of two rows, and never gets the third. */
    const stallingFetch = (to, init) => {
      const request = JSON.parse(init.body);
      if (request.type === "pull" && ++globalThis.pulls === 3) return new Promise(() => {});
      return fetch(
        to,
        request.type === "pull" ? { ...init, body: JSON.stringify({ ...request, pageRows: 2 }) } : init,
      );
    };
    const headers = { authorization: user };
    globalThis.sync = await AsyncSync.create(db, {
      url,
      auto,
      headers,
      fetch: stalls ? stallingFetch : undefined,
    });
    globalThis.rejected = [];
    sync.on("rejected", ({ reason }) => rejected.push(reason));
  },
});
