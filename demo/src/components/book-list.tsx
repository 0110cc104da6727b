import { useRef, useState } from "react";
import { useLiveQuery } from "sqliter-web/react";
import { db } from "../data/db";
import { Tag } from "../data/models";
import { countOf } from "../format";
import { useData } from "../state/use-data";
import { BookForm } from "./book-form";
import { BookPage, findBooks, type ListedBook } from "./book-page";

export function BookList() {
  const [text, setText] = useState("");
  const [pressedId, setPressedId] = useState<string>();
  const [editing, setEditing] = useState<ListedBook | "new">();
  const list = useRef<HTMLUListElement>(null);

  const tags = useData(useLiveQuery(db.select(Tag).includeCount("books").order("name"))) ?? [];
  // Another tab may have deleted the tag.
  const tagId = tags.find(({ pk }) => pk === pressedId)?.pk;
  const total = useData(useLiveQuery(db, (reader) => findBooks(reader, text, tagId).count(), [text, tagId]));

  function filterBy(text: string, tagId: string | undefined) {
    setText(text);
    setPressedId(tagId);
    list.current?.scrollTo(0, 0);
  }

  return (
    <>
      <div className="toolbar">
        <input
          type="search"
          aria-label="Search books"
          placeholder="Search books"
          value={text}
          onChange={(event) => filterBy(event.target.value, tagId)}
        />
        <button type="button" className="primary" onClick={() => setEditing("new")}>
          Add book
        </button>
      </div>
      <fieldset className="chips" aria-label="Filter by tag">
        {tags.map(({ pk, name, booksCount }) => (
          <button
            key={pk}
            type="button"
            aria-pressed={pk === tagId}
            onClick={() => filterBy(text, pk === tagId ? undefined : pk)}
          >
            {name} <small>{booksCount.toLocaleString("en")}</small>
          </button>
        ))}
      </fieldset>
      <ul ref={list} className="rows" aria-label="Books">
        <BookPage text={text} tagId={tagId} onEdit={setEditing} />
      </ul>
      <p aria-live="polite">{total !== undefined && countOf(total, "book")}</p>
      {editing && (
        <BookForm
          book={editing === "new" ? undefined : editing}
          allTags={tags}
          onClose={() => setEditing(undefined)}
        />
      )}
    </>
  );
}
