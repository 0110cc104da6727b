/** The keys on each page of a query. `between` gets the rows of a page before the next is read. */
export async function pagesOf(query, size, between = (_items) => {}) {
  const pages = [];
  let after = null;
  do {
    const { items, next } = await query.paginate({ size, after });
    pages.push(items.map(({ pk }) => pk));
    after = next;
    await between(items);
  } while (after !== null);
  return pages;
}
