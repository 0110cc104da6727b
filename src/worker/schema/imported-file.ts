// Checks a file before it replaces the user's data.
import { DatabaseCorruptError } from "../../errors.js";
import { hex } from "../../sql/fragment.js";
import { Layer, type Pages } from "../pages/pages.js";
import { findDamage } from "./find-damage.js";
import type { StatementRunner } from "./statement-runner.js";

const MAGIC = "SQLite format 3\0";
const HEADER_BYTES = 100;

const OTHER_FORMATS: [RegExp, string][] = [
  [/^1f8b/, "it is gzipped. Unpack it first"],
  [/^504b0304/, "it is a zip archive. Unpack it first"],
  [/^377f068[23]/, "it is a write-ahead log (-wal), not the database itself"],
];

function refuse(reason: string, cause?: unknown): DatabaseCorruptError {
  return new DatabaseCorruptError(`The file cannot be imported: ${reason}. The current data is unchanged.`, {
    cause,
  });
}

function whatElse(file: Uint8Array): string {
  const start = hex(file.subarray(0, 4));
  const known = OTHER_FORMATS.find(([pattern]) => pattern.test(start));
  if (known) return known[1];
  // Without its NULs, UTF-16 text reads like ASCII.
  const text = new TextDecoder().decode(file.subarray(0, 4096)).replaceAll("\0", "");
  if (/^\W*(PRAGMA|BEGIN|CREATE|INSERT|DROP)\s/im.test(text))
    return 'it is SQL text, not a database file. Import it with format: "sql"';
  return "it is not a SQLite database, or it is encrypted";
}

/** Refuses what is not a whole SQLite file, and gives the rest in a form that is ready to open. */
export function acceptFile(pages: Pages): Pages {
  const { size } = pages;
  const file = pages.slice(0, Math.min(size, 4096));
  if (size === 0) throw refuse("it is empty");
  if (!MAGIC.startsWith(String.fromCharCode(...file.subarray(0, MAGIC.length)))) throw refuse(whatElse(file));
  if (size < HEADER_BYTES) throw refuse("it is truncated");
  const header = new DataView(file.buffer);
  const pageSize = header.getUint16(16) === 1 ? 65_536 : header.getUint16(16);
  const [schemaFormat, encoding] = [header.getUint32(44), header.getUint32(56)];
  if (pageSize < 512 || (pageSize & (pageSize - 1)) !== 0 || schemaFormat > 4 || encoding > 3)
    throw refuse("its header is damaged, or it is encrypted");
  if ((file[18] as number) > 2)
    throw refuse("its header is damaged, or forbids this version of SQLite to write");
  // Old versions of SQLite leave the page count stale, which these two counters show by differing.
  const count = header.getUint32(24) === header.getUint32(92) ? header.getUint32(28) : 0;
  if (count ? size < count * pageSize : size % pageSize !== 0) throw refuse("it is truncated");
  if (file[18] !== 2 && file[19] !== 2) return pages;
  // These bytes ask for a write-ahead log, which needs shared memory.
  const changed = new Layer(pages);
  changed.write(Uint8Array.of(1, 1), 18);
  return changed;
}

/** Reads every page of a file that is about to replace the user's data. */
export function checkPages(runner: StatementRunner): void {
  const damage = findDamage((sql) => runner.run(sql));
  if (damage !== undefined) throw refuse(`it is damaged (${damage.slice(0, 200)})`);
}
