// Puts a projection together as a SELECT: of plain rows, of groups, or of one row of totals.
import { warnOnce } from "../arguments.js";
import { type Fragment, join, q, render } from "../sql/fragment.js";
import type { Operand } from "../sql/operators.js";
import { hasAggregate, outline } from "../sql/outline.js";
import { dependsOnRowAlone, oneValueChecks, orFail, UNGROUPED } from "./grouping.js";
import { columnsOf, isPerRow } from "./projection.js";
import { isWindowed, type Projection, type Query, refuse } from "./query.js";
import {
  ascending,
  BEST_RANK,
  defaultOrder,
  fullOrder,
  isFirstOfEqual,
  isInPage,
  keyColumns,
  selectSql,
} from "./select.js";

/** Constants are left out, because SQLite takes a number in `GROUP BY` or `ORDER BY` for a column's position. */
function plainOutputs({ outputs }: Projection): Operand[] {
  return [...outputs.values()].filter(({ sql }) => dependsOnRowAlone(sql) && !outline(sql).constant);
}

/** What rows are merged and sorted by. It is the same for all spellings of a JSON value. */
function sortKeys(operands: readonly Operand[]): Fragment[] {
  return operands.map(({ sortKey }) => sortKey);
}

/** The SQL that has one value wherever these operands have one. */
function spellings(operands: readonly Operand[]): Fragment[] {
  return operands.flatMap(({ sql, sortKey }) => [sql, sortKey]);
}

/** `DISTINCT` compares what is stored, so under it each JSON value is given in one spelling. */
function columnsSql({ distinct }: Query, columns: readonly Operand[]): Fragment {
  return join(
    columns.map(({ sql, sortKey, converter }) => (distinct && converter.sortKey?.back(sortKey)) || sql),
  );
}

/** Without aggregates, a row of the result is a row of the query, and `having` is one more filter. */
function rowsSql(given: Query, projection: Projection, columns: Fragment): Fragment {
  const query = { ...given, where: [...given.where, ...projection.having] };
  const order = defaultOrder(query);
  if (!query.distinct || order.length === 0 || outline(columns).unstable)
    return selectSql(query, columns, order, UNGROUPED);
  // Of repeated rows, the first stays: the best match, or the one with the least key.
  const plain = plainOutputs(projection);
  const keys = sortKeys(plain);
  const ties = [
    ...(query.search === undefined ? [] : [{ sql: BEST_RANK, descending: true }]),
    ...[q`min(${keyColumns(query)[0] as Fragment})`, ...keys].map(ascending),
  ];
  return selectSql(query, columns, [...query.order, ...ties], {
    keys: keys.length > 0 ? keys : ["NULL"],
    having: oneValueChecks(query.order, spellings(plain)),
  });
}

/** Gives a limit or offset that came before the first aggregate its meaning. */
function withEarlyPage(query: Query, projection: Projection, keys: readonly Fragment[]): Query {
  const { limit, offset, distinct } = projection.input ?? {};
  const rows = { ...query, limit, offset, distinct };
  if (!isWindowed(rows)) return query;
  if (keys.length === 0) {
    const order = query.order.filter(({ sql }) => !hasAggregate(sql));
    return { ...query, where: [...query.where, isInPage({ ...rows, order })] };
  }
  if (projection.groups.length > 0) {
    warnOnce("A limit or offset before groupBy counts groups, not rows. Call it after groupBy.");
  } else if (!isPerRow(projection)) {
    throw refuse(
      query,
      "A limit or offset before an aggregate of values could count rows or groups. Call it last.",
    );
  }
  return { ...query, limit: query.limit ?? limit, offset: query.offset ?? offset };
}

/**
 * Gives a `distinct` between a join and the aggregates its meaning, which SQL's `DISTINCT` on the result has not.
 * `used` is all that the statement shows, tests, groups or sorts by.
 */
function withoutRepeats(query: Query, projection: Projection, used: Fragment): [Query, checks: Fragment[]] {
  const { input, counts, outputs } = projection;
  const aliases = [...query.scope.joined.values()].map((alias) => `${alias}.`);
  if (!input?.distinct || aliases.length === 0) return [query, []];
  const readsJoin = (text: string): boolean => aliases.some((alias) => text.includes(alias));
  const counted = counts.map((alias) => (outputs.get(alias) as Operand).sql);
  const sums = outline(used, counted).aggregates.filter(
    (call) => !/^(m(in|ax) |\w+ \(distinct )/i.test(call),
  );
  // The rows of the only joined model are what such aggregates are meant to see.
  if (sums.every((call) => aliases.length === 1 && readsJoin(call))) return [query, []];
  query.scope.table.requireKey();
  const keys = keyColumns(query);
  // Raw SQL may name a joined column without its table.
  const { sql, volatile } = render(used, () => undefined);
  if (!volatile && !query.optionalRoot && !readsJoin(sql))
    return [{ ...query, where: [...query.where, isFirstOfEqual(query, keys)] }, []];
  const key = join(
    keys.map((part) => q`quote(${part})`),
    " || ',' || ",
  );
  const problem = "their joined rows, which a count or sum would see. Give it { distinct: true }.";
  return [query, [orFail(q`count(*) = count(DISTINCT ${key})`, problem)]];
}

function groupsSql(given: Query, projection: Projection, columns: Operand[]): Fragment {
  const { groups, outputs, having } = projection;
  const perRow = isPerRow(projection);
  if (perRow) given.scope.table.requireKey();
  const isGrouped = perRow || groups.length > 0;
  const shown = [...outputs].map(([alias, { sortKey }]) => ({ sql: sortKey, label: `"${alias}"` }));
  const used = join([
    ...[...shown, ...given.order, ...groups.map(({ operand }) => operand)].map(({ sql }) => sql),
    ...having,
  ]);
  // Beside a single min or max, SQLite takes all other values from the row that has it. Without groupBy, a further
  // aggregate makes groups of them instead.
  const [extreme = "", rival] = new Set(
    outline(used).aggregates.filter((call) => !isGrouped || /^m(in|ax) /.test(call)),
  );
  const picksRow =
    !rival && /^m(in|ax) \((?!distinct )/i.test(extreme) && shown.some(({ sql }) => hasAggregate(sql));
  // Without groupBy, the outputs that are not aggregates make the groups.
  const named = isGrouped || picksRow ? groups.map(({ operand }) => operand) : plainOutputs(projection);
  const keys = perRow ? keyColumns(given) : sortKeys(named);
  const known = perRow ? keys : spellings(named);
  const [query, repeatChecks] = withoutRepeats(withEarlyPage(given, projection, keys), projection, used);
  // `distinct` works on a statement's result, so it cannot sort by what it drops.
  const isShown = (sql: Fragment): boolean => outline(sql, spellings(columns)).constant;
  const hidden = query.distinct && !keys.every(isShown) && query.order.find(({ sql }) => !isShown(sql));
  if (hidden)
    throw refuse(query, `Distinct groups cannot be ordered by ${hidden.label}, which they leave out.`);
  const order = keys.length > 0 ? query.order : [];
  const check: typeof oneValueChecks =
    picksRow || (perRow && query.scope.joined.size === 0) ? () => [] : oneValueChecks;
  const tested = having.map((sql) => ({ sql, label: "a value in having" }));
  return selectSql(
    query,
    columnsSql(query, columns),
    perRow ? fullOrder(query, keys) : [...order, ...keys.map(ascending)],
    {
      keys,
      // What a group would show is checked last, so that `having` can drop the group first.
      having: [...repeatChecks, ...check(tested, known), ...having, ...check([...shown, ...order], known)],
    },
  );
}

export function projectionSql(query: Query): Fragment {
  const { projection } = query;
  const columns = [...columnsOf(query).values()];
  if (!projection || columns.length === 0)
    throw refuse(
      query,
      "fetchDicts needs a field from groupBy, or an alias from annotate, withCount or values.",
    );
  if (query.related.length > 0 || query.prefetch.length > 0)
    warnOnce("selectRelated and prefetchRelated add nothing to fetchDicts. Pick related fields with values.");
  return projection.input || query.order.some(({ sql }) => hasAggregate(sql))
    ? groupsSql(query, projection, columns)
    : rowsSql(query, projection, columnsSql(query, columns));
}
