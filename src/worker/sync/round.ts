// Stages the pages of a round as they came, and applies them all with the last one.
import { type DeviceTasks, OUTBOX, type PageOutcome, STATE } from "../../sync-protocol/device.js";
import type { Page, SyncAnswer } from "../../sync-protocol/messages.js";
import { fromWire } from "../../sync-protocol/values.js";
import { COMPARE, DISPLACED, forgetDevice, PAGES } from "../capture/format.js";
import { withoutAppTriggers } from "./app-triggers.js";
import { listInserted } from "./base.js";
import type { Device, Identity } from "./device.js";
import { ForeignKeys } from "./foreign-keys.js";
import { changesIn, placeBeforeFirst, placeOf, toWireChange, transactionsAfter, trim } from "./outbox.js";
import { RejectionWriter } from "./rejections.js";
import { replay } from "./replay.js";
import { ServerRows } from "./server-rows.js";

export type PulledPage = SyncAnswer<"pull">;

const TOO_LARGE = { reason: "tooLarge", message: "One of its changes is too large to send." } as const;

/** `undefined` if the bytes are something else, such as the sign-in page of a public network. */
export function parsePage(body: Uint8Array): PulledPage | undefined {
  try {
    const page: PulledPage = JSON.parse(new TextDecoder().decode(body));
    const hasLists = [page.tables, page.spaces, page.rejections].every(Array.isArray);
    const hasTexts = typeof page.cursor === "string" && typeof page.user === "string";
    return hasLists && hasTexts && Number.isInteger(page.applied.n) ? page : undefined;
  } catch {
    return undefined;
  }
}

function keepRejections(device: Device, { trimmed }: Identity, { rejections }: Page, upTo: number): void {
  const start = placeBeforeFirst(device);
  const byPlace = new Map(rejections.map((rejection) => [start + rejection.n - trimmed, rejection]));
  if (byPlace.size === 0 && device.run(`SELECT 1 FROM ${OUTBOX} WHERE too_large LIMIT 1`).length === 0)
    return;
  for (const { place, id, range, isTooLarge } of transactionsAfter(device, start)) {
    if (place > upTo) return;
    const rejection = isTooLarge ? TOO_LARGE : byPlace.get(place);
    if (!rejection) continue;
    const writer = new RejectionWriter(device.run, rejection.reason, rejection.message, id);
    for (const change of changesIn(device, range)) writer.add(toWireChange(change));
  }
}

/** Deletes each page as it is read, so that the rows can take its place in the file. */
function* takeStaged({ run }: Device): Generator<Page> {
  for (const n of run(`SELECT n FROM ${PAGES} ORDER BY n`)) {
    const [body] = run(`SELECT body FROM ${PAGES} WHERE n = ?`, [n]);
    run(`DELETE FROM ${PAGES} WHERE n = ?`, [n]);
    yield parsePage(body as Uint8Array) as Page;
  }
}

function applyPage(device: Device, rows: ServerRows, page: Page): void {
  for (const { table: name, rows: present, gone } of page.tables) {
    const table = device.tableNamed(name);
    if (!table) continue;
    rows.put(
      table,
      present.map((row) => row.map(fromWire)),
    );
    rows.noteGone(
      table,
      gone.map((key) => key.map(fromWire)),
    );
  }
}

/** Local state is the server's plus the unsent writes: takes those back, writes the round, and makes the rest again. */
function applyRound(device: Device, identity: Identity, last: Page, upTo: number): PageOutcome {
  const { run } = device;
  const [replayed, refetch] = run(`SELECT replayed, refetch FROM ${STATE}`) as [number, number];
  const foreignKeys = new ForeignKeys(device);
  const rows = new ServerRows(device, foreignKeys);
  listInserted(device, replayed);
  keepRejections(device, identity, last, upTo);
  trim(device, upTo, last.applied);
  run(`DELETE FROM ${DISPLACED}`);

  run(`UPDATE ${STATE} SET applying = 1`);
  if (last.reset) rows.expectAll(last.reset === "restored" || refetch === COMPARE);
  else {
    const stays = new Set(last.spaces.map(({ id }) => id));
    rows.restoreImages();
    rows.leaveSpaces(device.spaces.map(({ id }) => id).filter((id) => !stays.has(id)));
  }
  for (const page of takeStaged(device)) applyPage(device, rows, page);
  applyPage(device, rows, last);
  rows.removeAbsent();
  run(`UPDATE ${STATE} SET applying = 0`);
  replay(device, foreignKeys);
  foreignKeys.releaseLocalRows();

  // The cursor was used once more, so that the server could say whether it has been restored.
  const needsAll = refetch > 0 && !last.reset;
  run(`UPDATE ${STATE} SET cursor = ?, refetch = ?, spaces = ?, synced_at = ?`, [
    needsAll ? null : last.cursor,
    needsAll ? refetch : 0,
    JSON.stringify(last.spaces),
    Date.now(),
  ]);
  return { next: needsAll ? "again" : "done" };
}

export function takePage(
  device: Device,
  { standing, round, pages, body }: DeviceTasks["page"][0],
  page: PulledPage,
): PageOutcome {
  const { run, identity } = device;
  device.noteUser(page.user);
  // An import, a migration or another tab has come between.
  if (!identity || JSON.stringify(device.standing) !== JSON.stringify({ ...standing, user: page.user }))
    return { next: "again" };
  const isFirst = page.first || pages === 0;
  if (isFirst) run(`DELETE FROM ${PAGES}`);
  const [staged, rows] = run(`SELECT count(*), total(rows) FROM ${PAGES} WHERE round = ?`, [round]) as [
    number,
    number,
  ];
  if (staged !== (isFirst ? 0 : pages)) return { next: "again" };
  if (!page.done) {
    const count = page.tables.reduce((sum, table) => sum + table.rows.length + table.gone.length, 0);
    run(`INSERT INTO ${PAGES} (round, rows, body) VALUES (?, ?, ?)`, [round, count, body]);
    return { next: "page", cursor: page.cursor, pages: staged + 1, rows: rows + count };
  }
  const upTo = placeOf(device, identity, page.applied);
  if (upTo === undefined) {
    forgetDevice(run);
    return { next: "again" };
  }
  run(`DELETE FROM ${PAGES} WHERE round <> ?`, [round]);
  return withoutAppTriggers(device, () => applyRound(device, identity, page, upTo));
}
