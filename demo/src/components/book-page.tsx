import { memo } from "react";
import { type Reader, skip } from "sqliter-web";
import { useLiveQuery } from "sqliter-web/react";
import { db } from "../data/db";
import { Book } from "../data/models";
import { countOf } from "../format";
import { useData } from "../state/use-data";
import { NextPage, PAGE_SIZE } from "./next-page";
import { RowActions } from "./row-actions";

/** The list's query: the newest books first, each with its author, its tags and a count. */
export const findBooks = (reader: Reader, text: string, tagId: string | undefined) =>
  reader
    .select(Book)
    .search(text)
    .filter({ tags__pk: tagId ?? skip })
    .selectRelated("author")
    .prefetchRelated({ tags: (tags) => tags.order("name") })
    .includeCount("author__books", { alias: "byAuthor" })
    .order("-pk");

export type ListedBook = Awaited<ReturnType<typeof findBooks>>[number];

interface Props {
  text: string;
  tagId: string | undefined;
  /** Where the page before this one ends. */
  after?: string;
  onEdit(book: ListedBook): void;
}

/** A live page of books, and then the pages after it. When its end moves, the next page follows. */
export function BookPage({ text, tagId, after, onEdit }: Props) {
  const live = useLiveQuery(
    db,
    (reader) => findBooks(reader, text, tagId).paginate({ size: PAGE_SIZE, after }),
    [text, tagId, after],
  );
  const page = useData(live);
  return (
    <>
      {page?.items.map((book) => (
        <BookRow key={book.pk} book={book} onEdit={onEdit} />
      ))}
      {/* The key drops the later pages when the search or the tag changes. */}
      {page?.next && (
        <NextPage key={`${tagId} ${text}`}>
          <BookPage text={text} tagId={tagId} after={page.next} onEdit={onEdit} />
        </NextPage>
      )}
    </>
  );
}

// A book that has not changed is the same object in the next result, so its row is not rendered again.
const BookRow = memo(({ book, onEdit }: { book: ListedBook } & Pick<Props, "onEdit">) => {
  const author = `${book.author.name} (${countOf(book.byAuthor, "book")})`;
  return (
    <li>
      <div>
        <h2>{book.title}</h2>
        {book.tags.loaded.map(({ pk, name }) => (
          <span key={pk} className="tag">
            {name}
          </span>
        ))}
        <p>{[author, book.year, book.blurb].filter(Boolean).join(" · ")}</p>
      </div>
      <RowActions name={book.title} onEdit={() => onEdit(book)} onDelete={() => db.delete(Book, book.pk)} />
    </li>
  );
});
