// For a browser without a driver: runs the job that the address names, and posts what it finds.
import { AsyncSqliterDB } from "sqliter-web";

const [job, argument] = location.hash.slice(1).split(",");
const post = (value) => fetch("found", { method: "POST", body: JSON.stringify(value) });

const KEY = { key: new Uint8Array(32).fill(7) };
const open = (name, options) => AsyncSqliterDB.create(name, { memoryMb: 0.5, ...options });
const firstValue = async (db, sql) => Object.values((await db.execute(sql)).rows[0])[0];
const errorOf = (promise) =>
  promise.then(
    () => "none",
    ({ name }) => name,
  );

const text = (id, version) => `replace(printf('%.200c', '.'), '.', printf('%05d:%03d ', ${id}, ${version}))`;
const fill = (db, rows, version) =>
  db.execute(`
    CREATE TABLE IF NOT EXISTS filled (id INTEGER PRIMARY KEY, text TEXT);
    WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${rows})
    REPLACE INTO filled SELECT i, ${text("i", version)} FROM n`);
const countFilled = (db, version) =>
  firstValue(db, `SELECT count(*) FROM filled WHERE text = ${text("id", version)}`);

const resultOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

async function withStore(name, work) {
  const opening = indexedDB.open(`sqliter-web:${name}`);
  opening.onupgradeneeded = () => opening.result.createObjectStore("keyval");
  const connection = await resultOf(opening);
  const transaction = connection.transaction("keyval", "readwrite");
  const request = work(transaction.objectStore("keyval"));
  await resultOf(transaction);
  connection.close();
  return request?.result;
}

/** The tabs wait for each other's steps through the storage that they share. */
const announce = (step) => localStorage.setItem(step, "done");
async function waitFor(step) {
  while (!localStorage.getItem(step)) await new Promise((resolve) => setTimeout(resolve, 100));
}

const JOBS = {
  async prepare() {
    const db = await open("tabs", { encryption: KEY });
    await fill(db, 5000, 0);
    await db.close();
    return {};
  },

  async writer() {
    const db = await open("tabs", { encryption: KEY });
    await waitFor("opened");
    await fill(db, 5000, 1);
    await db.close();
    const numbers = (await withStore("tabs", (store) => store.getAll())).flatMap(({ slots, number }) =>
      slots instanceof Blob ? [number] : [],
    );
    await new Promise((resolve) => setTimeout(resolve, 5000));
    announce("rewritten");
    return { packsOfRecords: numbers };
  },

  /** It hears of no commit, and so keeps the snapshot that it has opened. */
  async reader() {
    Object.defineProperty(BroadcastChannel.prototype, "onmessage", { set() {} });
    const db = await open("tabs", { encryption: KEY });
    announce("opened");
    await waitFor("rewritten");
    return {
      before: await firstValue(
        db,
        `SELECT sum(text = ${text("id", 0)}) || ' ' || sum(text = ${text("id", 1)}) FROM filled`,
      ),
      after: await db.flush().then(() => countFilled(db, 1)),
    };
  },

  async convert() {
    const records = await (await fetch("format-1.json")).json();
    const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    await withStore("old", (store) => {
      for (const [key, value] of records) store.put(typeof value === "string" ? bytesOf(value) : value, key);
    });
    await (await open("old")).close();
    const db = await open("old");
    return {
      format: (await withStore("old", (store) => store.get("meta"))).format,
      rows: await firstValue(db, "SELECT count(*) FROM notes"),
      verdict: await firstValue(db, "PRAGMA integrity_check"),
    };
  },

  async encrypt() {
    const plain = await open("secret");
    await fill(plain, 5000, 0);
    await plain.close();
    const first = await open("secret", { encryption: { passphrase: "first" } });
    const key = await crypto.subtle.importKey("raw", KEY.key, "AES-GCM", false, ["encrypt", "decrypt"]);
    await first.changeEncryption({ key });
    await first.import(await first.exportBlob());
    await first.close();
    const values = await withStore("secret", (store) => store.getAll());
    const stored = await new Blob(values.map((value) => value.slots ?? value)).text();
    const db = await open("secret", { encryption: KEY });
    return {
      isReadable: /filled|SQLite format|00123:000/.test(stored),
      withOldKey: await errorOf(open("secret", { encryption: { passphrase: "first" } })),
      damage: await errorOf(db.verify()),
      rows: await countFilled(db, 0),
    };
  },

  /** Posts what is stored, and then the number of each write that resolves, until it is killed. */
  async writeForEver() {
    const round = Number(argument);
    const db = await open(`killed-${round % 2}`, { encryption: round % 2 ? KEY : null });
    await db.execute("CREATE TABLE IF NOT EXISTS writes (id INTEGER PRIMARY KEY, bytes)");
    await db.verify();
    const stored = (await db.execute("SELECT id FROM writes")).rows.map(({ id }) => id);
    await post({ stored, verdict: await firstValue(db, "PRAGMA integrity_check") });
    for (let id = round * 1e6; ; id++) {
      const size = [10, 400_000, 10, 1_200_000, 400_000, 10, 400_000][id % 7];
      await db.execute(
        `UPDATE writes SET bytes = NULL WHERE id IN (${id - 6}, ${id - 1e6}); INSERT INTO writes VALUES (${id}, randomblob(${size}))`,
      );
      void post({ resolved: id });
    }
  },
};

JOBS[job]().then(post, (error) => post({ error: `${error.name}: ${error.message}` }));
