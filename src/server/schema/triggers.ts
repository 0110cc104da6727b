// The triggers of a synced table. They serve pushes and plain SQL alike.
import { quote } from "../../sql/fragment.js";
import { keyText, type ServerColumn, type ServerTable, tableSql } from "../server-tables.js";
import { AS_OWNER, LOG_TRIGGER } from "./bookkeeping.js";
import { addMissing, dollarQuoted, generatedName, literal } from "./ddl.js";

function functionName(purpose: string, table: ServerTable): string {
  return `sqliter_sync.${quote(generatedName([purpose, table.name], ""))}`;
}

function triggerFunction(name: string, options: string, lines: readonly string[]): string {
  const body = dollarQuoted(lines.join("\n"));
  return `create or replace function ${name}() returns trigger\nlanguage plpgsql ${options} as ${body};`;
}

/** Keeps `sqliter_sync.changes` up to date. */
function logTriggers(table: ServerTable): string[] {
  const name = functionName("log", table);
  const log = (row: string, bytes: string, gone: boolean): string =>
    `perform sqliter_sync.log(${literal(table.name)}, ${keyText(table, row)}, ${row}.space_id, ${bytes}, ${gone})`;
  const identity = (row: string): string =>
    `(${[...table.key, table.space].map(({ sql }) => `${row}.${sql}`).join(", ")})`;
  const hasRealKey = table.key.some(({ type }) => type.name === "double precision");
  const size = "octet_length(new::text)";
  return [
    triggerFunction(name, hasRealKey ? `${AS_OWNER} set extra_float_digits = 1` : AS_OWNER, [
      "begin",
      `  if tg_op = 'DELETE' or tg_op = 'UPDATE' and ${identity("old")} <> ${identity("new")} then`,
      // A pull sends a row for the tombstone that it left in one space, if the user can read it in another.
      `    ${log("old", `case tg_op when 'UPDATE' then ${size} else 0 end`, true)};`,
      "  end if;",
      `  if tg_op <> 'DELETE' then ${log("new", size, false)}; end if;`,
      "  return null;",
      "end",
    ]),
    addMissing(table.sql, [
      {
        kind: "trigger",
        name: LOG_TRIGGER,
        statements: [
          `create trigger ${LOG_TRIGGER} after insert or update or delete on ${table.sql} for each row execute function ${name}()`,
          `create or replace trigger ${LOG_TRIGGER}_truncate after truncate on ${table.sql} execute function sqliter_sync.log_truncate()`,
          // Bulk loaders and logical replication switch ordinary triggers off.
          `alter table ${table.sql} enable always trigger ${LOG_TRIGGER}, enable always trigger ${LOG_TRIGGER}_truncate`,
          // Whatever happened to the table while it had no trigger is logged now.
          `perform sqliter_sync.log_all_gone(${literal(table.name)})`,
          `${log("existing", "octet_length((existing.*)::text)", false)} from ${table.sql} as existing`,
        ],
      },
    ]),
  ];
}

/** Puts a row in its parent's space, whichever of the two a transaction writes first. Both obey row-level security. */
function parentTriggers(table: ServerTable, { sql: pointer, references }: ServerColumn): string[] {
  const { table: parentName, column } = references as NonNullable<ServerColumn["references"]>;
  const [parent, key] = [tableSql(parentName), quote(column)];
  const [follow, adopt] = [functionName("follow", table), functionName("adopt", table)];
  const adoptTrigger = generatedName(["sqliter_adopt", table.name], "");
  const findSpace = `select parent.space_id into space from ${parent} as parent where parent.${key} = new.${pointer}`;
  return [
    triggerFunction(follow, "volatile", [
      "declare",
      "  space uuid;",
      "begin",
      `  if tg_op = 'UPDATE' and old.${pointer} = new.${pointer} then return new; end if;`,
      "  -- The lock waits for a move that is under way. It finds no parent that the user may only read.",
      `  ${findSpace} for key share;`,
      `  if not found then ${findSpace}; end if;`,
      "  new.space_id := coalesce(space, new.space_id);",
      "  return new;",
      "end",
    ]),
    triggerFunction(adopt, "volatile", [
      "begin",
      `  update ${table.sql} as child set space_id = new.space_id`,
      `  where child.${pointer} = new.${key} and child.space_id <> new.space_id;`,
      "  return null;",
      "end",
    ]),
    addMissing(table.sql, [
      {
        kind: "trigger",
        name: "sqliter_follow",
        statements: [
          `create trigger sqliter_follow before insert or update of ${pointer} on ${table.sql} for each row execute function ${follow}()`,
        ],
      },
    ]),
    addMissing(parent, [
      {
        kind: "trigger",
        name: adoptTrigger,
        statements: [
          // Plain SQL writes no orphans, and may have no right to the children's table.
          `create trigger ${quote(adoptTrigger)} after insert or update of ${key} on ${parent} for each row when (sqliter_sync.user_id() is not null) execute function ${adopt}()`,
        ],
      },
    ]),
  ];
}

export function triggersSql(table: ServerTable): string[] {
  return [...logTriggers(table), ...(table.parent ? parentTriggers(table, table.parent) : [])];
}
