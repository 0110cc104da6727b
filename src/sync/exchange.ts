// One exchange with the server: the outbox is pushed, and then a round is pulled.
import { SchemaMismatchError } from "../errors.js";
import type { Session } from "../session/session.js";
import {
  type DeviceTask,
  type DeviceTasks,
  type PushPosition,
  randomId,
  type Standing,
} from "../sync-protocol/device.js";
import { USUAL_PUSH_BYTES } from "../sync-protocol/limits.js";
import type { Shape } from "../sync-protocol/messages.js";
import { type Remote, refusals, requestBody, unreadableAnswer } from "./remote.js";
import type { SyncProgress } from "./status.js";
import { SyncError } from "./sync-error.js";

/** Each cause to begin again is over once it is met, so this many in a row mean that the server makes no sense. */
const MAX_ATTEMPTS = 10;
/** Pushes in a row after which the server is where it was. One is usual when it holds other parts than were sent. */
const MAX_IDLE_PUSHES = 3;

/** Has the worker do a task, behind the writes that were called before. */
export async function runTask<T extends DeviceTask>(
  session: Session,
  task: T,
  args: DeviceTasks[T][0],
): Promise<DeviceTasks[T][1]> {
  try {
    return (await session.request("sync", () => ({ task, args }))) as DeviceTasks[T][1];
  } catch (error) {
    throw error instanceof SchemaMismatchError ? new SyncError("schema", error.message, error) : error;
  }
}

export class Exchange {
  readonly #session: Session;
  readonly #remote: Remote;
  readonly #signal: AbortSignal;
  readonly #onProgress: (progress: SyncProgress) => void;
  #pushed = 0;

  constructor(
    session: Session,
    remote: Remote,
    signal: AbortSignal,
    onProgress: (progress: SyncProgress) => void,
  ) {
    this.#session = session;
    this.#remote = remote;
    this.#signal = signal;
    this.#onProgress = onProgress;
  }

  /** Resolves to the shape that it synced. */
  async run(shape: Shape): Promise<Shape> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const standing = await runTask(this.#session, "begin", { shape });
      try {
        const user = await this.#push(standing);
        if (user !== undefined && (await this.#pull({ ...standing, user }))) return standing.shape;
      } catch (error) {
        const what = refusals.get(error as object);
        if (what !== "device" && what !== "cursor") throw error;
        await runTask(this.#session, "refused", { what });
      }
    }
    throw new SyncError("server", "The sync server's answers do not fit what this device has sent.");
  }

  /** Resolves to the user as far as it is known, or to `undefined` if the exchange must begin again. */
  async #push({ user, trimmed }: Standing): Promise<Standing["user"] | undefined> {
    let position: PushPosition | undefined;
    let maxBytes = USUAL_PUSH_BYTES;
    for (let idle = 0; idle < MAX_IDLE_PUSHES; ) {
      const push = await runTask(this.#session, "push", { position, maxBytes });
      if (push === "again") return undefined;
      if (push === "done") return position?.answer.user ?? user;
      try {
        const answer = await this.#remote.ask("push", push.body, this.#signal);
        const before = position?.answer;
        idle = answer.applied.n === before?.applied.n && answer.received === before.received ? idle + 1 : 0;
        position = { device: push.device, upTo: push.upTo, answer };
        this.#pushed = Math.max(0, answer.applied.n - trimmed);
        this.#onProgress({ pushed: this.#pushed, pulled: 0 });
      } catch (error) {
        // Something on the way takes less than the server does.
        if (refusals.get(error as object) !== "tooLarge" || push.changes === 0) throw error;
        if (push.changes === 1 && push.only)
          await runTask(this.#session, "refused", { what: "tooLarge", id: push.only });
        else maxBytes = Math.min(maxBytes, push.body.length) / 2;
      }
    }
    throw new SyncError("server", "The sync server does not take this device's writes.");
  }

  /** Resolves to whether a round was applied. */
  async #pull(standing: Standing): Promise<boolean> {
    const round = randomId();
    let { cursor } = standing;
    for (let pages = 0; ; ) {
      const body = await this.#remote.send(requestBody("pull", { ...standing, cursor }), this.#signal);
      const outcome = await runTask(this.#session, "page", { standing, round, pages, body });
      if (outcome.next === "unreadable") throw unreadableAnswer();
      if (outcome.next !== "page") return outcome.next === "done";
      ({ cursor, pages } = outcome);
      this.#onProgress({ pushed: this.#pushed, pulled: outcome.rows });
    }
  }
}
