import { expect, test } from "vitest";
import { Engine } from "../../src/worker/engine/engine";
import { loadRuntime } from "../../src/worker/engine/runtime";
import { shareOut } from "../../src/worker/pages/memory-budget";
import { EMPTY_FILE, Layer } from "../../src/worker/pages/pages";
import { replay } from "../../src/worker/storage/backlog";
import { PLAIN } from "../../src/worker/storage/codec";
import { openRecord, recordOfChanges, sealRecord } from "../../src/worker/storage/log-record";

const LIMIT = 2 ** 32;

test("a file grows to 4 GiB and no further, and a log record holds a commit at its very end", async () => {
  const runtime = await loadRuntime(new URL("../../dist/sqlite.wasm", import.meta.url).href);
  const file = new Layer(EMPTY_FILE);
  const draft = new Layer(file);
  const engine = new Engine(runtime, draft, file, shareOut(1));
  function write(sql) {
    engine.begin(0);
    engine.writeScript({ sql, params: [] });
    engine.commit(0);
    engine.finish();
  }
  write("CREATE TABLE first (x)");
  file.absorb(draft);
  // All but the last page now count as used. They hold zeros, and so take no memory.
  const pageCount = new DataView(new ArrayBuffer(4));
  pageCount.setUint32(0, LIMIT / 4096 - 1);
  file.write(new Uint8Array(pageCount.buffer), 28);
  file.truncate(LIMIT - 4096);
  engine.reconnect();

  write("CREATE TABLE last (x); INSERT INTO last VALUES ('end')");
  const header = { number: 1, id: 2, previous: 3, kind: "changes", size: draft.size };
  const record = openRecord(sealRecord(recordOfChanges(header, null, draft), 4, PLAIN), 4, PLAIN);
  const segment = new Uint8Array(2 ** 16);
  replay(record, (index) => (index === 2 ** 16 - 1 ? segment : undefined));
  expect([record.size, new TextDecoder().decode(segment.slice(-3))]).toEqual([LIMIT, "end"]);

  file.absorb(draft);
  engine.reconnect();
  expect(() => write("CREATE TABLE beyond (x)")).toThrow("over the limit of 4 GiB");
  engine.rollback();
  expect(engine.read(false, { sql: "SELECT x FROM last", params: [] }, false).values).toEqual(["end"]);
  engine.reconnect();
});
