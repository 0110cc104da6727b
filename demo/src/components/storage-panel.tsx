import { useEffect, useRef, useState } from "react";
import type { StorageInfo } from "sqliter-web";
import { db } from "../data/db";
import { GENERATED_BOOKS, generateBooks } from "../data/generate";
import { restoreBackup } from "../data/restore";
import { countOf, formatSize } from "../format";
import { track } from "../state/activity";
import { notice, showError } from "../state/notice";

async function backUp() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([await db.export()], { type: "application/vnd.sqlite3" }));
  link.download = "bookshelf.sqlite";
  link.click();
  // Some browsers read the blob only once the download has begun.
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function restore(input: HTMLInputElement) {
  const file = input.files?.[0];
  // Choosing the same file again fires no event otherwise.
  input.value = "";
  if (!file || !confirm(`Replace the library with ${file.name}, on all its devices?`)) return;
  track("Restore", () => restoreBackup(file)).then(() => notice.set(`Restored ${file.name}.`), showError);
}

export function StoragePanel() {
  const [storage, setStorage] = useState<StorageInfo>();
  const [generated, setGenerated] = useState<number>();
  const fileInput = useRef<HTMLInputElement>(null);
  const generating = generated !== undefined;

  useEffect(() => {
    const measure = () => db.storage().then(setStorage, showError);
    measure();
    return db.on("change", measure);
  }, []);

  function generate() {
    if (generating) return;
    setGenerated(0);
    track("Generate books", () => generateBooks(setGenerated))
      .catch(showError)
      .finally(() => setGenerated(undefined));
  }

  return (
    <section className="card">
      <div className="spread">
        <h2>Storage</h2>
        {storage && (
          <p>
            Database {formatSize(storage.size)}
            {storage.usage !== null && ` · site ${formatSize(storage.usage)}`}
          </p>
        )}
      </div>
      <div className="toolbar">
        <button type="button" aria-disabled={generating} onClick={generate}>
          Generate {countOf(GENERATED_BOOKS, "book")}
        </button>
        <button type="button" onClick={() => track("Back up", backUp).catch(showError)}>
          Back up
        </button>
        <button type="button" onClick={() => fileInput.current?.click()}>
          Restore
        </button>
        <input ref={fileInput} type="file" hidden onChange={(event) => restore(event.target)} />
      </div>
      {generating && <progress aria-label="Generating books" value={generated} max={GENERATED_BOOKS} />}
    </section>
  );
}
