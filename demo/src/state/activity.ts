// Groups the statements that the database logs under the action that ran them.
import type { Logger } from "sqliter-web";
import { createStore } from "./store";

interface Action {
  id: number;
  name: string;
  /** The latest statements only: generating books runs thousands. */
  statements: { id: number; sql: string; ms?: number }[];
  /** From start to finish. Queries that follow no action have none. */
  ms?: number;
}

const KEPT = 16;
const SQL_LENGTH = 600;
/** How long an action goes on gathering, so that it shows the live queries that it set off. */
const LINGER_MS = 100;

/** The latest actions, newest first. */
export const activity = createStore<Action[]>([]);

let lastId = 0;
let current: Action | undefined;

function begin(name: string) {
  current = { id: ++lastId, name, statements: [] };
  return current;
}

function end(action: Action) {
  setTimeout(() => {
    if (current === action) current = undefined;
    activity.set([action, ...activity.get()].slice(0, KEPT));
  }, LINGER_MS);
  return action;
}

export const logger: Logger = {
  debug(_message, { sql, ms }) {
    // The status of sync is read after every commit, and is nothing that the user did.
    if (sql.includes("_sqliter_sync_")) return;
    const action = current ?? end(begin("Queries"));
    const shown = sql.length > SQL_LENGTH ? `${sql.slice(0, SQL_LENGTH)}…` : sql;
    action.statements = [...action.statements, { id: ++lastId, sql: shown, ms }].slice(-KEPT);
  },
};

/** Runs `work`, and lists its statements and its time under `name`. */
export async function track<T>(name: string, work: () => Promise<T>) {
  const action = begin(name);
  const started = performance.now();
  try {
    return await work();
  } finally {
    end(action).ms = performance.now() - started;
  }
}
