// An app's own triggers fire for pulled rows, so that local tables can follow synced ones. Two kinds must not.
import { quote } from "../../sql/fragment.js";
import { select } from "../capture/format.js";
import type { Device } from "./device.js";

const STRINGS_AND_COMMENTS: RegExp = /("(?:[^"]|"")*")|'(?:[^']|'')*'|--[^\n]*|\/\*.*?\*\//gs;
const WRITTEN_TABLE: RegExp =
  /\b(?:INTO|DELETE\s+FROM|UPDATE(?:\s+OR\s+\w+)?)\s*(?:"((?:[^"]|"")*)"|`([^`]*)`|\[([^\]]*)\]|([^\s(;]+))/gi;

/**
 * What a trigger writes to synced tables has been sent by the device on which it first fired. And a trigger that
 * refuses or skips the server's row would stop sync, or leave the device different.
 */
function mustRest(device: Device, trigger: string): boolean {
  const code = trigger.replace(STRINGS_AND_COMMENTS, (_, name = " ") => name);
  const written = [...code.matchAll(WRITTEN_TABLE)].map(
    ([, quoted, ...others]) => quoted?.replaceAll('""', '"') ?? others.find(Boolean) ?? "",
  );
  return /\bRAISE\s*\(/i.test(code) || written.some((name) => device.tableNamed(name));
}

/** Runs `work` without those triggers. If it throws, the rollback brings them back. */
export function withoutAppTriggers<T>(device: Device, work: () => T): T {
  const { run } = device;
  const resting = select<[string, string]>(
    run,
    ["name", "sql"],
    "FROM sqlite_schema WHERE type = 'trigger' AND tbl_name NOT IN (SELECT name FROM sqlite_schema WHERE type = 'view') AND name NOT GLOB '_sqliter_*' ORDER BY rowid",
  ).filter(([, sql]) => mustRest(device, sql));
  for (const [name] of resting) run(`DROP TRIGGER ${quote(name)}`);
  const result = work();
  for (const [, sql] of resting) run(sql);
  return result;
}
