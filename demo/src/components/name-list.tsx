import { useState } from "react";
import { schemaOf } from "sqliter-web";
import { useLiveQuery } from "sqliter-web/react";
import { db } from "../data/db";
import type { Author, Tag } from "../data/models";
import { countOf } from "../format";
import { useData } from "../state/use-data";
import { Field, FormDialog } from "./form-dialog";
import { NextPage, PAGE_SIZE } from "./next-page";
import { RowActions } from "./row-actions";

interface Props {
  /** Authors and tags both have a name and books, so one list serves both. */
  model: new (input: {
    name: string;
  }) => Author | Tag;
  noun: string;
  warning: string;
}

export function NameList({ model, noun, warning }: Props) {
  const [editing, setEditing] = useState<{ pk?: string; name?: string }>();
  const total = useData(useLiveQuery(db, (reader) => reader.select(model).count(), [model]));

  async function save(form: FormData) {
    const values = schemaOf(model).parse(Object.fromEntries(form));
    await (editing?.pk ? db.updateWhere(model, { pk: editing.pk }, values) : db.insert(new model(values)));
  }

  return (
    <>
      <div className="toolbar">
        <p>All {noun}s, A to Z</p>
        <button type="button" className="primary" onClick={() => setEditing({})}>
          Add {noun}
        </button>
      </div>
      <ul className="rows" aria-label={`${noun}s`}>
        <NamePage model={model} warning={warning} onEdit={setEditing} />
      </ul>
      <p aria-live="polite">{total !== undefined && countOf(total, noun)}</p>
      {editing && (
        <FormDialog
          title={`${editing.pk ? "Edit" : "Add"} ${noun}`}
          onSave={save}
          onClose={() => setEditing(undefined)}
        >
          <Field name="name" label="Name" defaultValue={editing.name} />
        </FormDialog>
      )}
    </>
  );
}

interface PageProps extends Omit<Props, "noun"> {
  after?: string;
  onEdit(row: Author | Tag): void;
}

function NamePage(props: PageProps) {
  const { model, warning, after, onEdit } = props;
  const live = useLiveQuery(
    db,
    (reader) => reader.select(model).includeCount("books").order("name").paginate({ size: PAGE_SIZE, after }),
    [model, after],
  );
  const page = useData(live);
  return (
    <>
      {page?.items.map((row) => (
        <li key={row.pk}>
          <div>
            <h2>{row.name}</h2>
            <p>{countOf(row.booksCount, "book")}</p>
          </div>
          <RowActions
            name={row.name}
            warning={warning}
            onEdit={() => onEdit(row)}
            onDelete={() => db.delete(model, row.pk)}
          />
        </li>
      ))}
      {page?.next && (
        <NextPage>
          <NamePage {...props} after={page.next} />
        </NextPage>
      )}
    </>
  );
}
