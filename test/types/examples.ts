// What the examples in the manual and in doc comments have in common.
import { readFileSync } from "node:fs";

const EXPORTS =
  "AsyncBaseModel AsyncForeignKey AsyncManyToMany AsyncSqliterDB and column func not or primary schemaOf skip sql toPlain unique";

/** What an example may use without importing it. */
export const GLOBALS = `import type * as lib from "sqliter-web";
import type * as syncing from "sqliter-web/sync";
import type * as models from "../support/library";
declare global {
  const db: lib.AsyncSqliterDB;
  const sync: syncing.AsyncSync;
  const AsyncSync: typeof syncing.AsyncSync;
  const z: typeof import("zod");
  ${EXPORTS.split(" ")
    .map((name) => `const ${name}: typeof lib.${name};`)
    .join("\n")}
  ${["Publisher", "Author", "Tag", "Book"].map((name) => `const ${name}: typeof models.${name}; type ${name} = models.${name};`).join("\n")}
  ${["AsyncReverseQuery", "AsyncManyToManyManager"].map((name) => `type ${name}<T> = lib.${name}<T>;`).join("\n")}
}`;

/** The TypeScript blocks of a Markdown page, by its path in the repository. */
export function examplesOn(path) {
  const text = readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
  return [...text.matchAll(/^```(tsx?)\n(.*?)^```/gms)].map(([, kind, code]) => ({ kind, code }));
}
