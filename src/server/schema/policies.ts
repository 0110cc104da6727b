// The row-level security of a synced table.
import type { ServerTable } from "../server-tables.js";
import { POLICY_PREFIX, POLICY_WORDS, REQUEST_ROLE } from "./bookkeeping.js";
import { addMissing, literal, unlessPresent } from "./ddl.js";

/** For plain SQL there is no list of spaces, and the test gives NULL. */
function inAllowedSpace(writing: boolean): string {
  return `(coalesce(space_id = any ((select sqliter_sync.allowed_spaces(${writing}))::uuid[]), true))`;
}

export function policiesSql({ sql }: ServerTable): string[] {
  const ofTable = (fact: string): string =>
    `(select ${fact} from pg_class where oid = ${literal(sql)}::regclass)`;
  const policies: Record<(typeof POLICY_WORDS)[number], string> = {
    // Another role sees no rows until the app gives it a policy.
    allow: `using ((select sqliter_sync.user_id()) is not null or ${ofTable("pg_has_role(relowner, 'usage')")})`,
    // The rest are restrictive, so that no policy of the app's can open a space to a request.
    select: `as restrictive for select using ${inAllowedSpace(false)}`,
    insert: `as restrictive for insert with check ${inAllowedSpace(true)}`,
    update: `as restrictive for update using ${inAllowedSpace(true)}`,
    delete: `as restrictive for delete using ${inAllowedSpace(true)}`,
  };
  return [
    addMissing(
      sql,
      POLICY_WORDS.map((word) => ({
        kind: "policy",
        name: POLICY_PREFIX + word,
        statements: [`create policy ${POLICY_PREFIX}${word} on ${sql} ${policies[word]}`],
      })),
    ),
    unlessPresent([
      { present: ofTable("relrowsecurity"), statements: [`alter table ${sql} enable row level security`] },
      // Forcing it on the owner hinders pg_dump and COPY, so it is only for an owner who cannot take the request role.
      {
        present: ofTable(`relforcerowsecurity or pg_has_role(relowner, '${REQUEST_ROLE}', 'member')`),
        statements: [`alter table ${sql} force row level security`],
      },
      {
        present: `has_table_privilege('${REQUEST_ROLE}', ${literal(sql)}, 'delete')`,
        statements: [`grant select, insert, update, delete on ${sql} to ${REQUEST_ROLE}`],
      },
    ]),
  ];
}
