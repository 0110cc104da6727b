// A database that is far larger than memory. Its bulk is a table of pictures, two to a page, in plain SQL.
import { scatter } from "../shelf.js";
import { expectSame } from "./checks.js";
import { series } from "./series.js";

const PICTURE_BYTES = 2000;
const PICTURES_PER_COMMIT = 16_000;
const CALLS = 200;

const getPicture = async (store, id) =>
  (await store.query("SELECT id, length(bytes) AS size FROM pictures WHERE id = ?", [id]))[0];
const countPictures = async (store) => (await store.query("SELECT max(id) AS last FROM pictures"))[0].last;

function expectPictures(pictures, ids) {
  for (const [at, { id, size }] of pictures.entries())
    expectSame(`${id} ${size}`, `${ids[at]} ${PICTURE_BYTES}`, "picture");
}

/** A workload on a database that has just been opened, so that none of it is in the worker's cache. */
const cold = (label, prepare) => ({
  label,
  startsClosed: true,
  async prepare(bench) {
    await bench.open();
    return prepare(bench);
  },
});

const fill = {
  label: "fill",
  once: true,
  prepare: ({ store, pictures }) => ({
    async run() {
      await store.write("CREATE TABLE pictures (id INTEGER PRIMARY KEY, bytes BLOB)");
      for (let done = 0; done < pictures; done += PICTURES_PER_COMMIT) {
        await store.write(
          `WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
           INSERT INTO pictures (bytes) SELECT randomblob(${PICTURE_BYTES}) FROM n`,
          [Math.min(PICTURES_PER_COMMIT, pictures - done)],
        );
      }
    },
    check: async () => expectSame(await countPictures(store), pictures, "number of pictures"),
  }),
};

const reopen = {
  label: "reopen + first get",
  startsClosed: true,
  prepare: (bench) => ({
    run: () => bench.open().then(() => getPicture(bench.store, bench.pictures >> 1)),
    check: (picture) => expectPictures([picture], [bench.pictures >> 1]),
  }),
};

const gets = cold("cold get by key", ({ store, pictures }) => {
  const seed = Date.now() % 1e6;
  const ids = Array.from({ length: CALLS }, (_, at) => 1 + scatter(seed + at, pictures));
  return { ...series(ids, (id) => getPicture(store, id)), check: (found) => expectPictures(found, ids) };
});

const scan = {
  ...cold("cold scan", ({ store, pictures }) => ({
    run: () => store.query("SELECT sum(length(bytes)) AS size FROM pictures"),
    check: ([{ size }]) => expectSame(size, pictures * PICTURE_BYTES, "size of all pictures"),
  })),
  once: true,
};

const insert = {
  label: "awaited insert",
  async prepare({ store }) {
    const before = await countPictures(store);
    return {
      ...series(Array(CALLS).fill(), () =>
        store.write("INSERT INTO pictures (bytes) VALUES (randomblob(150))"),
      ),
      check: async (results) =>
        expectSame(await countPictures(store), before + results.length, "number of pictures"),
    };
  },
};

const exportBlob = {
  ...cold("exportBlob", (bench) => ({
    run: () => bench.store.exportBlob(),
    async check(file) {
      expectSame(file.size, await bench.store.fileSize(), "size of the file");
      bench.exported = file;
    },
  })),
  once: true,
};

/** It must follow `exportBlob`, whose file it takes. */
const importBlob = {
  label: "import",
  once: true,
  async prepare({ store, exported }) {
    const before = await countPictures(store);
    await store.write("INSERT INTO pictures (bytes) VALUES (NULL)");
    return {
      run: () => store.import(exported),
      check: async () => expectSame(await countPictures(store), before, "number of pictures"),
    };
  },
};

export const LARGE_WORKLOADS = {
  "large-fill": fill,
  "large-reopen": reopen,
  "large-get": gets,
  "large-scan": scan,
  "large-insert": insert,
  "large-export": exportBlob,
  "large-import": importBlob,
};
