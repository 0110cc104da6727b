// Writes that are made in one go, each of which needs the one before. Each workload writes 1,000 rows or versions.
import { expectSame, expectStored } from "./checks.js";
import { writing } from "./writes.js";

const WRITES = 1000;

export const unawaitedInserts = {
  label: "1,000 unawaited inserts",
  prepare: (bench) =>
    writing(bench, WRITES, (books) => Promise.all(books.map((book) => bench.store.insert(book)))),
};

export const unawaitedPairs = {
  label: "500 unawaited pairs of insert and save",
  prepare: (bench) =>
    writing(bench, WRITES / 2, (books) =>
      Promise.all(books.flatMap((book) => bench.store.insertAndSave(book))),
    ),
};

export const unawaitedGraphs = {
  label: "500 unawaited graphs of two rows",
  prepare({ shelf, store }) {
    const books = shelf.nextBooks(WRITES / 2);
    return {
      run: () => Promise.all(books.map((book) => store.insertWithNewAuthor(book))),
      async check(inserted) {
        expectSame(
          new Set(inserted.map(({ authorId }) => authorId)).size,
          books.length,
          "number of new authors",
        );
        expectSame((await store.get(inserted.at(-1).pk)).authorId, inserted.at(-1).author.pk, "author");
        await store.deleteFrom(shelf.stored + 1);
        await expectStored({ shelf, store }, 0);
      },
    };
  },
};
