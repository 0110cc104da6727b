import { func, sql } from "sqliter-web";
import { useLiveQuery } from "sqliter-web/react";
import { db } from "../data/db";
import { Book } from "../data/models";
import { countOf } from "../format";
import { useData } from "../state/use-data";

const booksByDecade = db
  .select(Book)
  .filter({ year__notnull: true })
  .values({ decade: sql<number>`${Book.c.year} / 10 * 10` })
  .groupBy("decade")
  .annotate({ books: func.count() })
  .order("decade");

export function DecadeChart() {
  const rows = useData(useLiveQuery(booksByDecade)) ?? [];
  const first = rows[0]?.decade ?? 0;
  const most = Math.max(...rows.map(({ books }) => books));
  return (
    <section className="card">
      <h2>Books by decade</h2>
      <div className="chart">
        {rows.map(({ decade, books }) => (
          <div
            key={decade}
            role="img"
            title={`${decade}s: ${countOf(books, "book")}`}
            style={{ gridColumn: (decade - first) / 10 + 1, height: `${(100 * books) / most}%` }}
          />
        ))}
      </div>
      {rows.length > 0 && (
        <p className="spread">
          <span>{first}s</span>
          <span>peak: {countOf(most, "book")}</span>
          <span>{rows.at(-1)?.decade}s</span>
        </p>
      )}
    </section>
  );
}
