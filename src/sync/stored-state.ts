// What the page reads of a device's state. All tabs read the same, and hear of its changes as of any commit.
import { type Executor, readAll } from "../session/executor.js";
import { DEVICE, OUTBOX, STATE } from "../sync-protocol/device.js";
import type { Space } from "../sync-protocol/messages.js";

export interface StoredState {
  pending: number;
  /** Whether there is work that the server will not announce: unsent writes, or a file that has changed under sync. */
  isBehind: boolean;
  syncedAt: number | null;
  /** How many rejections there have ever been. */
  rejected: number;
  user: string | null;
  cursor: string | null;
  spaces: Space[];
  /** It makes two states differ that have equally many unsent writes, but not the same. */
  trimmed: number | null;
}

const PENDING: string = `ifnull((SELECT max(n) FROM ${OUTBOX}) - (SELECT min(n) FROM ${OUTBOX}) + 1, 0)`;

export async function readState(executor: Executor): Promise<StoredState> {
  const [pending, trimmed, refetch, syncedAt, rejected, user, cursor, spaces] = await readAll(
    executor,
    `SELECT ${PENDING}, (SELECT trimmed FROM ${DEVICE}), refetch, synced_at, rejected, user, cursor, spaces FROM ${STATE}`,
  );
  const isBehind = pending !== 0 || trimmed === null || refetch !== 0 || cursor === null;
  const state = { pending, isBehind, syncedAt, rejected, user, cursor, trimmed };
  return { ...state, spaces: JSON.parse(spaces as string) } as StoredState;
}
