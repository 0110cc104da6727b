import { restoreDump } from "./dump/restore-dump.js";
import type { OpenDatabase } from "./open-database.js";
import { canReadBlobsAtOnce, fileOfBlob, unreadableFile } from "./pages/blobs.js";
import { BytesFile, type Pages } from "./pages/pages.js";
import { acceptFile } from "./schema/imported-file.js";
import { Replica } from "./storage/replica.js";
import { type Asked, answerTo, type Caller, type Steps } from "./writes/job.js";

/** The write queue waits for the bytes as it does for an answer from the page. */
function* loadWhole({ queue }: OpenDatabase, blob: Blob): Steps<Uint8Array> {
  const loading: Asked<ArrayBuffer | Error> = {};
  void blob
    .arrayBuffer()
    .catch(unreadableFile)
    .then((value) => {
      loading.answer = { value };
      queue.resume();
    });
  const loaded = yield* answerTo(loading);
  if (loaded instanceof Error) throw loaded;
  return new Uint8Array(loaded);
}

/** Asks the page for the file. A Blob that is to be stored is read on demand, where that can be done. */
export function* fileToImport(
  database: OpenDatabase,
  caller: Caller,
  format: "sql" | undefined,
): Steps<Pages> {
  const file = yield* answerTo(caller.ask("file", {}));
  const isBytes = file instanceof Uint8Array;
  if (!isBytes && !format && database.store instanceof Replica && canReadBlobsAtOnce())
    return acceptFile(fileOfBlob(file));
  const bytes = isBytes ? file : yield* loadWhole(database, file);
  return acceptFile(format ? restoreDump(database.engine.runtime, bytes) : new BytesFile(bytes));
}
