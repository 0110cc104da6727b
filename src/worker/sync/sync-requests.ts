// Runs the page's sync tasks, each as a transaction of its own in the write queue.
import { DatabaseBusyError } from "../../errors.js";
import { NO_TRANSACTION } from "../../protocol/messages.js";
import type { DeviceRequest, PageOutcome } from "../../sync-protocol/device.js";
import { seal } from "../capture/commit.js";
import { forgetDevice, type RunSql } from "../capture/format.js";
import type { Engine } from "../engine/engine.js";
import type { Caller, Steps, WriteContext } from "../writes/job.js";
import type { WriteQueue } from "../writes/write-queue.js";
import { Device } from "./device.js";
import { markTooLarge } from "./outbox.js";
import { nextPush } from "./push.js";
import { dismiss } from "./rejections.js";
import { parsePage, takePage } from "./round.js";

function inTransaction<T>(engine: Engine, work: (device: Device) => T): T {
  // The engine remembers which tables a text writes. The comment keeps what it finds with foreign keys off from the app's.
  const run: RunSql = (sql, params) => engine.runUnlogged(`/* sync */ ${sql}`, params);
  engine.begin(0);
  const device = new Device(run);
  // A task must not take entries that another program has logged for its own.
  seal(run);
  const result = work(device);
  engine.commit(0);
  return result;
}

/** The server's rows are written whatever the device's rules say. Foreign keys can be switched off only out here. */
function withoutRules<T>(engine: Engine, work: () => T): T {
  const { main } = engine;
  try {
    main.command("PRAGMA foreign_keys = OFF");
    main.command("PRAGMA ignore_check_constraints = ON");
    return work();
  } catch (error) {
    if (main.isInTransaction()) main.command("ROLLBACK");
    throw error;
  } finally {
    main.command("PRAGMA ignore_check_constraints = OFF");
    main.command("PRAGMA foreign_keys = ON");
  }
}

function runTask(engine: Engine, { task, args }: DeviceRequest): unknown {
  if (task === "page") {
    const page = parsePage(args.body);
    const take = (): PageOutcome =>
      inTransaction(engine, (device) => (page ? takePage(device, args, page) : { next: "unreadable" }));
    return page?.done ? withoutRules(engine, take) : take();
  }
  return inTransaction(engine, (device): unknown => {
    switch (task) {
      case "begin":
        return device.begin(args.shape);
      case "push":
        return nextPush(device, args);
      case "refused":
        if (args.what === "tooLarge") return markTooLarge(device, args.id);
        return args.what === "device" ? forgetDevice(device.run) : device.forgetCursor();
      case "answered":
        if (args.space) device.noteOwnedSpace(args.space);
        return device.noteUser(args.user);
      case "dismiss":
        return dismiss(device.run, args.id);
    }
  });
}

export function submitSyncTask(queue: WriteQueue, engine: Engine, request: unknown, caller: Caller): void {
  // biome-ignore lint/correctness/useYield: a task asks the page nothing
  function* run({ transaction }: WriteContext): Steps<unknown> {
    if (transaction !== NO_TRANSACTION)
      throw new DatabaseBusyError(
        "Sync waits until the writes that have gathered are committed or rolled back.",
      );
    return runTask(engine, request as DeviceRequest);
  }
  // A push must hold only writes that are stored, and `reportsEarly` waits for those before it.
  queue.submit(
    NO_TRANSACTION,
    { kind: "write", run, runsAlone: true, reportsEarly: (request as DeviceRequest).task === "push" },
    caller,
  );
}
