import { useState } from "react";
import { Author, Tag } from "../data/models";
import { BookList } from "./book-list";
import { DecadeChart } from "./decade-chart";
import { NameList } from "./name-list";
import { Notice } from "./notice";
import { SqlPanel } from "./sql-panel";
import { StoragePanel } from "./storage-panel";
import { SyncPanel } from "./sync-panel";

const VIEWS = ["Books", "Authors", "Tags"];

export function App() {
  const [view, setView] = useState("Books");
  return (
    <>
      <header>
        <img src="icon.svg" alt="" width={44} height={44} />
        <hgroup>
          <h1>Bookshelf</h1>
          <p>SQLite in your browser, with sqliter-web. Try a second tab, add a device, or go offline.</p>
        </hgroup>
        <nav aria-label="Views">
          {VIEWS.map((name) => (
            <button key={name} type="button" aria-current={name === view} onClick={() => setView(name)}>
              {name}
            </button>
          ))}
        </nav>
      </header>
      <main className="card">
        {view === "Books" && <BookList />}
        {view === "Authors" && <NameList model={Author} noun="author" warning="Their books go too." />}
        {view === "Tags" && <NameList model={Tag} noun="tag" warning="Its books stay." />}
      </main>
      <aside>
        <DecadeChart />
        <SyncPanel />
        <StoragePanel />
        <SqlPanel />
      </aside>
      <Notice />
    </>
  );
}
