// The units of work that the write queue runs.
import { SqliterError } from "../../errors.js";
import type { BeginOptions, Questions, Topic, TransactionId } from "../../protocol/messages.js";
import type { Pages } from "../pages/pages.js";

/** A question on its way to the page. */
export interface Asked<T = unknown> {
  /** Set once the page has answered. Without a value, it has failed. */
  answer?: { value: T } | "failed";
}

/** Work that may stop to wait for the page. It yields the question that it waits for. */
export type Steps<T> = Generator<Asked, T, undefined>;

/** The page's side of one request. */
export interface Caller {
  resolve(value: unknown): void;
  reject(error: unknown): void;
  /** Sends a question at once. `answerTo` waits for it. */
  ask<T extends Topic>(topic: T, args: Questions[T][0]): Asked<Questions[T][1]>;
}

/** Waits for the page's answer. If the page has failed it has an error of its own, which the user gets. */
export function* answerTo<T>(asked: Asked<T>): Steps<T> {
  if (!asked.answer) yield asked;
  if (typeof asked.answer !== "object") throw new SqliterError("The page has withdrawn the call.");
  return asked.answer.value;
}

/** What the queue gives to a write that runs. */
export interface WriteContext {
  /** The transaction that may still take the write back. */
  transaction: TransactionId;
  /** Undoes what the write has done so far. */
  restart(): void;
}

/** Work that is done whole or not at all. */
export interface WriteWork {
  kind: "write";
  run(context: WriteContext): Steps<unknown>;
  /** Is tried first where no transaction is open. If it gives an answer, the work only reads and needs no lock. */
  tryAsRead?(): { value: unknown } | undefined;
  /** Set for `VACUUM` and a change of encryption, which are atomic by themselves and cannot run in a transaction. */
  runsAlone?: boolean;
  /** Set if it changes instances that an earlier write changes too. The page must hear of that one first. */
  followsEarlier?: boolean;
  /** Set if it tells the page of changes before its end. It cannot run a second time then. */
  reportsEarly?: boolean;
}

export type Work =
  | WriteWork
  | ({ kind: "begin"; id: TransactionId; readFile?(): Steps<Pages> } & BeginOptions)
  | { kind: "commit" | "rollback" | "wait" };

export interface Job {
  work: Work;
  caller: Caller;
  /** Counts up in the order of arrival. */
  order: number;
  queuedAt: number;
  attempts: number;
}
