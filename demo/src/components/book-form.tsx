import { schemaOf } from "sqliter-web";
import { useLiveQuery } from "sqliter-web/react";
import { db } from "../data/db";
import { Author, Book, type Tag } from "../data/models";
import { useData } from "../state/use-data";
import type { ListedBook } from "./book-page";
import { Field, FormDialog } from "./form-dialog";

/** The models' own rules and messages. The form takes the author by name, since that may be a new one. */
const schema = schemaOf(Book)
  .omit({ authorId: true })
  .extend({ author: schemaOf(Author).shape.name });

interface Props {
  /** The book to edit; none, for a new one. */
  book?: ListedBook;
  allTags: Tag[];
  onClose(): void;
}

export function BookForm({ book, allTags, onClose }: Props) {
  const authors = useData(useLiveQuery(db.select(Author).order("name")));

  async function save(form: FormData) {
    const year = form.get("year") ? Number(form.get("year")) : null;
    const { author: name, ...values } = schema.parse({ ...Object.fromEntries(form), year });
    await db.transaction(async (tx) => {
      const { instance: author } = await tx.getOrCreate(Author, { name });
      const saved = await tx.upsert(new Book({ ...values, id: book?.id, author }));
      await saved.tags.set(form.getAll("tags").map(String));
    });
  }

  return (
    <FormDialog title={book ? "Edit book" : "Add book"} onSave={save} onClose={onClose}>
      <Field name="author" label="Author" list="authors" defaultValue={book?.author.name} />
      <datalist id="authors">
        {authors?.map(({ pk, name }) => (
          <option key={pk} value={name} />
        ))}
      </datalist>
      <Field name="title" label="Title" defaultValue={book?.title} />
      <Field name="year" label="Year" inputMode="numeric" defaultValue={book?.year ?? ""} />
      <Field name="blurb" label="Blurb" defaultValue={book?.blurb} />
      <fieldset className="chips">
        <legend>Tags</legend>
        {allTags.map(({ pk, name }) => (
          <label key={pk}>
            <input
              type="checkbox"
              name="tags"
              value={pk}
              defaultChecked={book?.tags.loaded.some((tag) => tag.pk === pk)}
            />
            {name}
          </label>
        ))}
      </fieldset>
    </FormDialog>
  );
}
