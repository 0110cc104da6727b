// Never run: `npm run typecheck` compiles it.
import type { AsyncSqliterDB } from "sqliter-web";
import { useLiveQuery as useInReact, useSuspenseLiveQuery } from "sqliter-web/react";
import { liveStore } from "sqliter-web/svelte";
import { useLiveQuery as useInVue } from "sqliter-web/vue";
import { get, type Readable } from "svelte/store";
import { expectTypeOf } from "vitest";
import { ref } from "vue";
import { Book } from "../support/library";

declare const db: AsyncSqliterDB;
declare const wanted: boolean;
const books = db.select(Book);
const count = db.live((reader) => reader.select(Book).count());

export const store: Readable<Book[]> = books.live();
expectTypeOf(get(count)).toEqualTypeOf<number>();

export function ReactComponent() {
  expectTypeOf(useInReact(books).data).toEqualTypeOf<Book[] | undefined>();
  expectTypeOf(useInReact(wanted ? count : null).data).toEqualTypeOf<number | undefined>();
  // @ts-expect-error A promise cannot be followed.
  useInReact(books.fetchAll());
  expectTypeOf(useInReact(books, { keepPrevious: true }).stale).toEqualTypeOf<boolean>();
  expectTypeOf(useInReact(db, (reader) => reader.select(Book), []).data).toEqualTypeOf<Book[] | undefined>();
  expectTypeOf(
    useInReact(db, async (reader) => ({ n: await reader.select(Book).count() }), [wanted]).data,
  ).toEqualTypeOf<{ n: number } | undefined>();
  // @ts-expect-error A database needs a function.
  useInReact(db);
  // @ts-expect-error A reader cannot write.
  useInReact(db, (reader) => reader.execute("DELETE FROM books"), []);
  // @ts-expect-error The options come after the dependencies.
  useInReact(db, (reader) => reader.select(Book), { keepPrevious: true });
}

export function SuspendingComponent() {
  expectTypeOf(useSuspenseLiveQuery(books).data).toEqualTypeOf<Book[]>();
  expectTypeOf(
    useSuspenseLiveQuery(db, (reader) => reader.get(Book, 1), []).data,
  ).toEqualTypeOf<Book | null>();
  // @ts-expect-error There would be nothing to wait for.
  useSuspenseLiveQuery(wanted ? books : null);
}

export const state: Readable<{ data: Book[] | undefined; error: Error | undefined; loading: boolean }> =
  liveStore(books);
expectTypeOf(get(liveStore(count)).data).toEqualTypeOf<number | undefined>();

export function VueComponent() {
  expectTypeOf(useInVue(db, (reader) => reader.select(Book)).data.value).toEqualTypeOf<Book[] | undefined>();
  expectTypeOf(useInVue(() => books, { keepPrevious: true }).stale.value).toEqualTypeOf<boolean>();
  expectTypeOf(useInVue(books).data.value).toEqualTypeOf<Book[] | undefined>();
  expectTypeOf(useInVue(ref(books)).data.value).toEqualTypeOf<Book[] | undefined>();
  expectTypeOf(useInVue(() => (wanted ? count : null)).data.value).toEqualTypeOf<number | undefined>();
}
