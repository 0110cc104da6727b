// What the page and the worker of one device say to each other about sync. The page owns the network, and the worker
// all that is stored. Each task is one transaction.
import type { Answers, RejectionReason, Requests, Shape } from "./messages.js";

/** The tables that the page reads too. Their names are part of the storage format. */
export const STATE = "_sqliter_sync_state";
export const DEVICE = "_sqliter_sync_device";
export const OUTBOX = "_sqliter_sync_outbox";
export const REJECTIONS = "_sqliter_sync_rejections";
export const REJECTED_CHANGES = "_sqliter_sync_rejected_changes";

/**
 * Besides the server's reasons: `"restored"` for rows that the server has lost, and `"orphaned"` for rows of local
 * models whose synced parent was deleted elsewhere.
 */
export type StoredReason = RejectionReason | "restored" | "orphaned";

/** What a request says about the device. A round that began with another standing cannot be applied. */
export type Standing = Omit<Requests["pull"], "pageRows"> & { user: string | null };

/** How far a run of pushes has come. */
export interface PushPosition {
  device: string;
  /** The place in the outbox of the last transaction to send. Later ones wait, so that a pull gets its turn. */
  upTo: number;
  answer: Answers["push"] & { user: string };
}

export interface Push {
  /** The request, as JSON. */
  body: string;
  device: string;
  upTo: number;
  /** How many changes it holds. */
  changes: number;
  /** The id of its transaction, if it holds only one. */
  only?: string;
}

export type PageOutcome =
  /** `pages` and `rows` count what the round has staged. */
  | { next: "page"; cursor: string; pages: number; rows: number }
  /** The round was applied. */
  | { next: "done" }
  /** The device must push and pull again. */
  | { next: "again" }
  /** The bytes are no page. */
  | { next: "unreadable" };

/** Each task's arguments and answer. */
export interface DeviceTasks {
  /** `shape` is that of the page's models. The standing has the shape of all that the database syncs. */
  begin: [{ shape: Shape }, Standing];
  /** The next request, or `"again"` if the device's id has changed. */
  push: [{ position?: PushPosition; maxBytes: number }, Push | "done" | "again"];
  /** `pages` counts those that were staged under the random name `round`. */
  page: [{ standing: Standing; round: string; pages: number; body: Uint8Array }, PageOutcome];
  /** The server has refused the device's id, its cursor, or the transaction `id` for its size. */
  refused: [{ what: "device" | "cursor" } | { what: "tooLarge"; id: string }, undefined];
  /** Notes who the server says that the user is, and a space that it has just made. */
  answered: [{ user: string; space?: string }, undefined];
  dismiss: [{ id: string }, undefined];
}

export type DeviceTask = keyof DeviceTasks;
export type DeviceRequest = { [T in DeviceTask]: { task: T; args: DeviceTasks[T][0] } }[DeviceTask];

/** A UUID. `crypto.randomUUID` is missing on insecure origins. */
export function randomId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  const digits = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  return digits.replace(/(.{8})(.{4}).(.{3}).(.{3})/, "$1-$2-4$3-8$4-");
}
