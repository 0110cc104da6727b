// The one-table database that the tests of tabs and faults write to.
import { attempt, columnIn, freshName } from ".";

/** A new database with an empty table `notes`, open in `count` tabs. */
export async function openNotes(profile, count = 1, options = {}) {
  const name = freshName();
  const first = await profile.open(name, options);
  await first.evaluate(() => db.execute("CREATE TABLE notes (text TEXT)").then(() => db.flush()));
  const others = await Promise.all(Array.from({ length: count - 1 }, () => profile.open(name, options)));
  return { name, tab: first, tabs: [first, ...others] };
}

/** Gives `"ok"` or the error. */
export const addNote = (tab, text) => attempt(tab, "INSERT INTO notes VALUES (?)", [text]);

export const notesIn = (tab) => columnIn(tab, "SELECT text FROM notes");

/** The notes that a new handle finds in IndexedDB. Throws unless the file passes SQLite's own check. */
export const storedNotes = (tab, name) =>
  tab.evaluate(async (name) => {
    const fresh = await lib.AsyncSqliterDB.create(name, { encryption: globalThis.encryption });
    const [verdict] = await column("PRAGMA integrity_check", [], fresh);
    if (verdict !== "ok") throw new Error(verdict);
    return column("SELECT text FROM notes", [], fresh).finally(() => fresh.close());
  }, name);

/** Leaves a transaction with one note open, as the global `tx`. */
export const beginWithNote = (tab, text) =>
  tab.evaluate(async (text) => {
    globalThis.tx = await db.begin();
    await tx.execute("INSERT INTO notes VALUES (?)", [text]);
  }, text);
