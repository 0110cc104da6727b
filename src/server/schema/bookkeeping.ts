// The schema `sqliter_sync`: all that the server knows besides the app's rows. It is the same for every app.
import { MAX_ROW_BYTES } from "../../sync-protocol/limits.js";
import { addMissing, unlessPresent } from "./ddl.js";

/**
 * The role that requests run as. Row-level security does not bind a table's owner or a superuser, but it binds this
 * role. It exists in every cluster, so a dump needs no role of ours, and the database's owner may always take it.
 */
export const REQUEST_ROLE = "pg_database_owner";

/** The policies of each synced table are named with this and a word. */
export const POLICY_PREFIX = "sqliter_";
export const POLICY_WORDS = ["allow", "select", "insert", "update", "delete"] as const;

/** Triggers fire in the order of their names. This one must come before any of the app's that writes the row again. */
export const LOG_TRIGGER = "_sqliter_log";

/** The clause of a function that writes our tables for whoever may write the app's. */
export const AS_OWNER = "security definer set search_path = pg_catalog, pg_temp";

const TABLES = `
-- One row. Cursors are signed with the secret, and are good for one epoch.
create table if not exists sqliter_sync.meta (
  single boolean primary key default true check (single),
  epoch uuid not null default gen_random_uuid(),
  secret text not null default gen_random_uuid()::text || gen_random_uuid()::text,
  home text not null
);

-- Who may use each shared space. A user's own space has no row here.
create table if not exists sqliter_sync.members (
  space_id uuid,
  user_id text,
  role text not null check (role in ('owner', 'write', 'read')),
  primary key (user_id, space_id)
);

-- One entry for each row and each space that it has been in, with the last transaction that wrote it there.
-- An entry with deleted_at is a tombstone.
create table if not exists sqliter_sync.changes (
  table_name text collate "C",
  key text collate "C",
  space_id uuid,
  xid xid8 not null,
  bytes integer not null,
  deleted_at timestamptz,
  primary key (table_name, key, space_id)
);

-- The spaces that each transaction wrote in. It wakes the devices that wait.
create table if not exists sqliter_sync.activity (
  xid xid8,
  space_id uuid,
  created_at timestamptz not null default clock_timestamp(),
  primary key (xid, space_id)
);

-- The newest tombstone that was purged from each space. A cursor that may not have seen it has expired.
create table if not exists sqliter_sync.floors (space_id uuid primary key, xid xid8 not null);

-- Counts the cursors that were given out along each chain of pulls. A restored backup has a lower count.
create table if not exists sqliter_sync.chains (id uuid primary key, serial bigint not null);

-- The last transaction of each device, and the last one whose outcome the device is known to have stored.
create table if not exists sqliter_sync.devices (
  id uuid primary key,
  user_id text not null,
  applied bigint not null default 0,
  applied_id text,
  trimmed bigint not null default 0
);

-- The outcome of each pushed transaction. One with a reason was rejected.
create table if not exists sqliter_sync.receipts (
  device uuid,
  n bigint,
  user_id text not null,
  id text not null,
  reason text,
  message text,
  created_at timestamptz not null default now(),
  primary key (device, n)
);

-- The parts of a transaction whose last part has not come. Each holds the changes from start to before finish.
create table if not exists sqliter_sync.parts (
  device uuid,
  id text,
  start integer,
  finish integer not null,
  changes text not null,
  created_at timestamptz not null default now(),
  primary key (device, id, start)
);`;

const FUNCTIONS = `
create or replace function sqliter_sync.has(relation regclass, kind text, object name) returns boolean
language sql as $$
  select case kind
    when 'column' then exists (select from pg_attribute where attrelid = relation and attname = object)
    when 'constraint' then exists (select from pg_constraint where conrelid = relation and conname = object)
    when 'trigger' then exists (select from pg_trigger where tgrelid = relation and tgname = object)
    when 'policy' then exists (select from pg_policy where polrelid = relation and polname = object)
    when 'index' then exists (
      select from pg_index join pg_class on oid = indexrelid where indrelid = relation and relname = object)
  end
$$;

-- The id of a user's own space. Its version digit is 8, so it never equals the random id of a shared space.
create or replace function sqliter_sync.own_space(user_id text) returns uuid
language sql stable strict
return overlay(left(encode(sha256(convert_to(user_id, 'UTF8')), 'hex'), 32) placing '8' from 13)::uuid;

-- The user whose request this transaction serves, or NULL for plain SQL.
create or replace function sqliter_sync.user_id() returns text
language sql stable
return nullif(current_setting('sqliter_sync.user_id', true), '');

-- The spaces that the request's user may read, or write. NULL for plain SQL.
create or replace function sqliter_sync.allowed_spaces(writing boolean) returns uuid[]
language plpgsql stable ${AS_OWNER} as $$
declare
  caller text := sqliter_sync.user_id();
begin
  if caller is null then return null; end if;
  return sqliter_sync.own_space(caller) || array(
    select space_id from sqliter_sync.members where user_id = caller and (role <> 'read' or not writing));
end
$$;

-- Makes the rest of the transaction a user's request. Returns what keeps it from being a safe one, or NULL.
create or replace function sqliter_sync.enter(caller text, tables regclass[]) returns text
language plpgsql as $$
begin
  if pg_is_in_recovery() then return 'standby'; end if;
  if pg_has_role('${REQUEST_ROLE}', 'member') then perform set_config('role', '${REQUEST_ROLE}', true); end if;
  perform set_config('sqliter_sync.user_id', caller, true), set_config('row_security', 'on', true),
    set_config('extra_float_digits', '1', true), set_config('jit', 'off', true),
    set_config('lock_timeout', '5s', true), set_config('idle_in_transaction_session_timeout', '60s', true);
  -- Statistics that are stale, or average over all users, would make the planner read a whole space for each page.
  perform set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true);
  if exists (
    select from unnest(tables) as relation
    where not row_security_active(relation)
      or not exists (select from pg_trigger where tgrelid = relation and tgname = '${LOG_TRIGGER}')
      or ${POLICY_WORDS.length} > (select count(*) from pg_policy where polrelid = relation
        and polname in (${POLICY_WORDS.map((word) => `'${POLICY_PREFIX}${word}'`).join(", ")}))
  ) then return 'unprotected'; end if;
  return null;
end
$$;

-- What a pull has seen. It knows which transactions were still open, which a sequence or a clock does not.
create or replace function sqliter_sync.snapshot() returns pg_snapshot
language sql stable
return pg_current_snapshot();

-- Changes when a dump is restored, after which the logged transaction ids may belong to another cluster.
create or replace function sqliter_sync.home() returns text
language sql stable as $$
  select system_identifier || '/' || 'sqliter_sync.changes'::regclass::oid from pg_control_system()
$$;

-- Makes every device fetch all rows again, and report those that only it has.
create or replace function sqliter_sync.start_new_epoch(only_if_moved boolean default false) returns void
language plpgsql ${AS_OWNER} as $$
begin
  perform from sqliter_sync.meta where home <> sqliter_sync.home() or not only_if_moved for update;
  if not found then return; end if;
  lock table sqliter_sync.changes in exclusive mode;
  delete from sqliter_sync.changes where deleted_at is not null;
  -- Every snapshot sees transaction 1.
  update sqliter_sync.changes set xid = '1' where xid <> '1';
  delete from sqliter_sync.activity;
  delete from sqliter_sync.floors;
  delete from sqliter_sync.chains;
  update sqliter_sync.meta set epoch = default, secret = default, home = sqliter_sync.home();
end
$$;

create or replace function sqliter_sync.log(name text, row_key text, space uuid, size integer, gone boolean)
returns void language plpgsql as $$
begin
  if size > ${MAX_ROW_BYTES} then
    raise program_limit_exceeded using message = 'A synced row may have at most ${MAX_ROW_BYTES} bytes.', table = name;
  end if;
  insert into sqliter_sync.changes
  values (name, row_key, space, pg_current_xact_id(), size, case when gone then clock_timestamp() end)
  on conflict (table_name, key, space_id) do update
  set xid = excluded.xid, bytes = excluded.bytes, deleted_at = excluded.deleted_at;
  insert into sqliter_sync.activity values (pg_current_xact_id(), space) on conflict do nothing;
end
$$;

create or replace function sqliter_sync.log_all_gone(name text) returns void
language sql as $$
  with gone as (
    update sqliter_sync.changes set xid = pg_current_xact_id(), bytes = 0, deleted_at = clock_timestamp()
    where table_name = name and deleted_at is null returning space_id)
  insert into sqliter_sync.activity select distinct pg_current_xact_id(), space_id from gone on conflict do nothing
$$;

create or replace function sqliter_sync.log_truncate() returns trigger
language plpgsql ${AS_OWNER} as $$
begin
  perform sqliter_sync.log_all_gone(tg_table_name);
  return null;
end
$$;

create or replace function sqliter_sync.log_member() returns trigger
language plpgsql ${AS_OWNER} as $$
begin
  insert into sqliter_sync.activity
  select pg_current_xact_id(), sqliter_sync.own_space(member)
  from unnest(array[old.user_id, new.user_id]) as member where member is not null
  on conflict do nothing;
  return null;
end
$$;`;

function indexOn(table: string, name: string, definition: string): string {
  const statements = [`create index ${name} on sqliter_sync.${table} ${definition}`];
  return addMissing(`sqliter_sync.${table}`, [{ kind: "index", name, statements }]);
}

export function bookkeepingSql(): string[] {
  return [
    // `create schema if not exists` asks for a privilege even when there is nothing to do.
    unlessPresent([
      {
        present: "(to_regnamespace('sqliter_sync') is not null)",
        statements: ["create schema sqliter_sync"],
      },
    ]),
    TABLES.trim(),
    FUNCTIONS.trim(),
    "insert into sqliter_sync.meta (home) select sqliter_sync.home() where not exists (select from sqliter_sync.meta);",
    indexOn("changes", "changes_in_order", "(space_id, xid, table_name, key)"),
    indexOn("changes", "tombstones", "(deleted_at) where deleted_at is not null"),
    indexOn("receipts", "receipts_by_id", "(user_id, id)"),
    addMissing("sqliter_sync.members", [
      {
        kind: "trigger",
        name: LOG_TRIGGER,
        statements: [
          `create trigger ${LOG_TRIGGER} after insert or update or delete on sqliter_sync.members for each row execute function sqliter_sync.log_member()`,
        ],
      },
    ]),
    unlessPresent([
      {
        present: `has_table_privilege('${REQUEST_ROLE}', 'sqliter_sync.meta', 'select')`,
        statements: [
          `grant usage on schema sqliter_sync to ${REQUEST_ROLE}`,
          `grant select on all tables in schema sqliter_sync to ${REQUEST_ROLE}`,
          `grant insert, update, delete on sqliter_sync.members, sqliter_sync.chains, sqliter_sync.devices, sqliter_sync.receipts, sqliter_sync.parts to ${REQUEST_ROLE}`,
        ],
      },
    ]),
  ];
}
