import { useEffect, useState, useSyncExternalStore } from "react";
import type { AsyncSync, RejectedChange, Rejection, SyncStatus } from "sqliter-web/sync";
import { startingSync } from "../data/db";
import { joinLink } from "../data/library";
import { countOf } from "../format";
import { showError } from "../state/notice";

const VERBS = { insert: "Add", update: "Edit", delete: "Delete" };
const REASONS: Partial<Record<Rejection["reason"], string>> = {
  unique: "another device took that name first",
  foreignKey: "its author or tag is gone",
  restored: "the server has lost it",
};

function describeStatus({ state, pending, progress, error }: SyncStatus) {
  const unsent = pending > 0 ? ` · ${countOf(pending, "change")} to send` : "";
  if (state === "offline") return `Offline${unsent}`;
  if (state === "blocked") return `Stopped: ${error?.message}`;
  if (progress?.pulled) return `Syncing · ${countOf(progress.pulled, "row")} received`;
  return state === "syncing" || pending > 0 ? `Syncing${unsent}` : "Up to date";
}

function describeChange({ op, model, values }: RejectedChange) {
  const name = values.title ?? values.name;
  return `${VERBS[op]} ${model?.toLowerCase() ?? "a book's tag"}${name === undefined ? "" : ` “${name}”`}`;
}

function Rejections({ sync }: { sync: AsyncSync }) {
  const [rejections, setRejections] = useState<Rejection[]>([]);
  useEffect(() => {
    const read = () => sync.rejections().then(setRejections, showError);
    read();
    return sync.on("rejected", read);
  }, [sync]);

  const dismiss = (id: string) =>
    sync
      .dismiss(id)
      .then(() => sync.rejections())
      .then(setRejections, showError);

  if (rejections.length === 0) return null;
  return (
    <ul className="rejections" aria-label="Changes that were undone">
      {rejections.slice(0, 20).map(({ id, reason, message, changes }) => (
        <li key={id}>
          <p>
            Undone, because {REASONS[reason] ?? message}: {changes.slice(0, 3).map(describeChange).join(", ")}
            {changes.length > 3 && `, and ${countOf(changes.length - 3, "more change")}`}
          </p>
          <button type="button" onClick={() => dismiss(id)}>
            Forget
          </button>
        </li>
      ))}
    </ul>
  );
}

function StatusLine({ sync }: { sync: AsyncSync }) {
  return <p>{describeStatus(useSyncExternalStore(sync.status.subscribe, sync.status.get))}</p>;
}

export function SyncPanel() {
  const [sync, setSync] = useState<AsyncSync>();
  const [showsLink, setShowsLink] = useState(false);
  useEffect(() => void startingSync.then(setSync, showError), []);

  return (
    <section className="card" aria-label="Sync">
      <div className="spread">
        <h2>Sync</h2>
        {sync && <StatusLine sync={sync} />}
      </div>
      <div className="toolbar">
        <button type="button" aria-expanded={showsLink} onClick={() => setShowsLink(!showsLink)}>
          Add a device
        </button>
      </div>
      {showsLink && (
        <label>
          Open this link in another browser. Whoever has it can change your library.
          <input className="join-link" readOnly value={joinLink} onFocus={(event) => event.target.select()} />
        </label>
      )}
      {sync && <Rejections sync={sync} />}
    </section>
  );
}
