// Checks the form of a request, and the names in it, before anything reaches the database.
import { isRecord } from "../../arguments.js";
import { MAX_PUSH_CHANGES, MAX_PUSH_TRANSACTIONS, MAX_USER_LENGTH } from "../../sync-protocol/limits.js";
import { PROTOCOL_VERSION, type RequestType, type SyncRequest } from "../../sync-protocol/messages.js";
import { isUuid } from "../../sync-protocol/values.js";
import type { ServerColumn, ServerTable, ServerTables } from "../server-tables.js";
import { Refused } from "./refused.js";

type Fields = Record<string, unknown>;

function need(holds: unknown, part: string): asserts holds {
  if (!holds) throw new Refused("request", `The request's ${part} is missing or malformed.`);
}

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

/** PostgreSQL holds no NUL, and would store all lone surrogates as one character, making two users one. */
export function isUserId(value: unknown): value is string {
  return (
    typeof value === "string" &&
    value !== "" &&
    value.length <= MAX_USER_LENGTH &&
    !/[\0\p{Surrogate}]/u.test(value)
  );
}

function isWireValue(value: unknown): boolean {
  if (value === null || typeof value === "string" || Number.isFinite(value)) return true;
  if (!isRecord(value) || Object.keys(value).length !== 1) return false;
  const { int, real, blob } = value;
  if (typeof blob === "string") return blob.length % 2 === 0 && !/[^0-9a-f]/i.test(blob);
  return typeof int === "string" ? /^-?\d{1,19}$/.test(int) : real === "Infinity" || real === "-Infinity";
}

/** A name from the client is repeated to it only if it looks like one. */
const shown = (name: string): string => (/^[\p{L}\p{N}_-]{1,63}$/u.test(name) ? `"${name}"` : "of that name");

function findTable(tables: ServerTables, name: unknown): ServerTable {
  need(typeof name === "string", "table name");
  const table = tables.get(name);
  if (!table) throw new Refused("schema", `The server syncs no table ${shown(name)}.`);
  return table;
}

function findColumn(table: ServerTable, name: unknown): ServerColumn {
  need(typeof name === "string", "column name");
  const column = table.byName.get(name);
  if (!column)
    throw new Refused("schema", `The server's table "${table.name}" has no column ${shown(name)}.`);
  return column;
}

function checkShape(shape: unknown, tables: ServerTables): void {
  need(Array.isArray(shape), "shape");
  const seen = new Set<object>();
  const isNew = (part: object): boolean => seen.size < seen.add(part).size;
  for (const entry of shape) {
    need(isRecord(entry), "shape");
    const { columns, types } = entry;
    const table = findTable(tables, entry.table);
    need(isNew(table) && Array.isArray(columns) && Array.isArray(types), "shape");
    for (const [at, name] of columns.entries()) {
      const column = findColumn(table, name);
      need(isNew(column), "shape");
      if (types[at] !== column.wireType)
        throw new Refused("schema", `The server's column "${table.name}.${column.name}" has another type.`);
    }
  }
}

function checkChange(change: unknown, tables: ServerTables): void {
  need(isRecord(change), "change");
  const { op, key, values } = change;
  need(op === "insert" || op === "update" || op === "delete", "op");
  const table = findTable(tables, change.table);
  if (op !== "insert")
    need(Array.isArray(key) && key.length === table.key.length && key.every(isWireValue), "key");
  if (op === "delete") return;
  need(isRecord(values), "list of values");
  for (const [name, value] of Object.entries(values)) {
    findColumn(table, name);
    need(isWireValue(value), "value");
  }
}

function checkTransactions(transactions: unknown, tables: ServerTables): void {
  need(Array.isArray(transactions), "list of transactions");
  if (transactions.length > MAX_PUSH_TRANSACTIONS)
    throw new Refused("tooLarge", `A push has at most ${MAX_PUSH_TRANSACTIONS} transactions.`);
  const ids = new Set<string>();
  let count = 0;
  for (const transaction of transactions) {
    need(isRecord(transaction), "transaction");
    const { n, id, changes, offset = 0, more = false } = transaction;
    need(isCount(n) && n > 0 && n === transactions[0].n + ids.size, "transaction number");
    need(typeof id === "string" && /^[\w-]{8,64}$/.test(id) && !ids.has(id), "transaction id");
    ids.add(id);
    need(Array.isArray(changes), "list of changes");
    need(isCount(offset) && typeof more === "boolean", "part");
    need((offset === 0 && !more) || transactions.length === 1, "part");
    need(!more || changes.length > 0, "part");
    count += changes.length;
    if (count > MAX_PUSH_CHANGES)
      throw new Refused("tooLarge", `A push has at most ${MAX_PUSH_CHANGES} changes.`);
    for (const change of changes) checkChange(change, tables);
  }
}

function checkDevice({ device, trimmed, shape }: Fields, tables: ServerTables): void {
  need(isUuid(device), "device");
  need(isCount(trimmed), "trimmed");
  checkShape(shape, tables);
}

const CHECKS: Record<RequestType, (request: Fields, tables: ServerTables) => void> = {
  push(request: Fields, tables: ServerTables): void {
    checkDevice(request, tables);
    checkTransactions(request.transactions, tables);
  },
  pull(request: Fields, tables: ServerTables): void {
    const { cursor, pageRows = 1 } = request;
    checkDevice(request, tables);
    need(cursor === null || typeof cursor === "string", "cursor");
    need(isCount(pageRows) && pageRows > 0, "pageRows");
  },
  wait({ shape, cursor }: Fields, tables: ServerTables): void {
    checkShape(shape, tables);
    need(typeof cursor === "string", "cursor");
  },
  createSpace(): void {},
  share({ space, member, role }: Fields): void {
    need(isUuid(space), "space");
    need(isUserId(member), "member");
    need(role === "read" || role === "write" || role === null, "role");
  },
};

export function checkRequest(body: unknown, user: string, tables: ServerTables): SyncRequest {
  need(isRecord(body), "body");
  need(isCount(body.protocol), "protocol");
  if (body.protocol !== PROTOCOL_VERSION)
    throw new Refused("schema", `The server speaks version ${PROTOCOL_VERSION} of the protocol.`);
  need(body.user === null || typeof body.user === "string", "user");
  if (body.user !== null && body.user !== user)
    throw new Refused("unauthorized", "This database has synced as another user.");
  const { type } = body;
  need(typeof type === "string" && Object.hasOwn(CHECKS, type), "type");
  CHECKS[type as RequestType](body, tables);
  return body as unknown as SyncRequest;
}
