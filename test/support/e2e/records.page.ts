// Gives a tab direct access to the IndexedDB records of a database.

const resultOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = () => reject(request.error);
  });

/** Runs `work` on the object store, and gives its result once the transaction is complete. */
async function withStore(name, work) {
  const opening = indexedDB.open(`sqliter-web:${name}`);
  opening.onupgradeneeded = () => opening.result.createObjectStore("keyval");
  const connection = await resultOf(opening);
  try {
    const transaction = connection.transaction("keyval", "readwrite");
    const [result] = await Promise.all([work(transaction.objectStore("keyval")), resultOf(transaction)]);
    return result;
  } finally {
    connection.close();
  }
}

/** Every record, as `[key, value]`. */
const readRecords = (name) =>
  withStore(name, async (store) => {
    const [keys, values] = await Promise.all([store.getAllKeys(), store.getAll()].map(resultOf));
    return keys.map((key, index) => [key, values[index]]);
  });

/** All that a value holds, as parts of a Blob. */
const partsOf = (value) =>
  value instanceof Uint8Array || value instanceof Blob
    ? [value]
    : typeof value === "object" && value !== null
      ? Object.entries(value).flat().flatMap(partsOf)
      : [`${value},`];

/** Every key and value of a database, end to end. */
const allStored = async (name) => new Blob(partsOf(await readRecords(name)));

Object.assign(globalThis, {
  withStore,
  readRecords,
  allStored,

  /** Replaces all records. */
  writeRecords: (name, records) =>
    withStore(name, (store) => void [store.clear(), records.map(([key, value]) => store.put(value, key))]),

  /** The format, the epoch, the head as last marked, the base, the numbers of the log's records, and how many packs there are. */
  async readState(name) {
    const records = await readRecords(name);
    const ofKind = (kind) => records.filter(([key]) => [key].flat()[0] === kind);
    const lastValue = (kind) => ofKind(kind).at(-1)[1].value;
    const log = ofKind("log").map(([key]) => key[2]);
    const { base } = lastValue("manifest");
    const [{ format }, packs] = [ofKind("meta")[0][1], ofKind("blob").length];
    return { format, epoch: lastValue("meta").epoch, head: lastValue("head"), base, log, packs };
  },

  storedBytes: async (name) => (await allStored(name)).size,

  /** Keeps a transaction open, so that no other can run, until `unblockStore` is called. */
  blockStore: (name) =>
    new Promise((blocking) => {
      let blocked = true;
      globalThis.unblockStore = () => {
        blocked = false;
      };
      void withStore(name, function spin(store) {
        if (blocked) store.count().onsuccess = () => blocking(spin(store));
      });
    }),

  /** Differs if any key or byte does. */
  async digestOfRecords(name) {
    const all = await (await allStored(name)).arrayBuffer();
    return new Uint8Array(await crypto.subtle.digest("SHA-256", all)).join();
  },

  /** Rewrites 300 kB in each of `commits` commits. Four of them fill the log enough for a checkpoint. */
  async churn(commits, on = globalThis.db) {
    await on.execute("CREATE TABLE IF NOT EXISTS ballast (id INTEGER PRIMARY KEY, bytes BLOB)");
    for (let done = 0; done < commits; done++)
      await on.execute("REPLACE INTO ballast VALUES (1, randomblob(300000))");
  },
});
