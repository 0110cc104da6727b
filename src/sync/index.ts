export { AsyncSync } from "./async-sync.js";
export type { SyncOptions } from "./options.js";
export type { RejectedChange, Rejection } from "./rejections.js";
export type { SyncStatus } from "./status.js";
export { SyncError } from "./sync-error.js";
