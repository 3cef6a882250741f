/**
 * Every statement. None needs a superuser, an extension or a session, and all keep to what CockroachDB and YugabyteDB
 * also document: so no advisory lock, no collation, and no loop but WHILE.
 */

export const SWEEP_BATCH = 1000;

export type Sql = ReturnType<typeof statementsFor>;

/** Without a schema, the role's search path decides. */
export function statementsFor(schema: string | null) {
  const named = (name: string): string => `${schema ? `"${schema}".` : ""}nno_iam_${name}`;
  const [entries, log, head, receipts] = ["entries", "log", "head", "receipts"].map(named);
  // A changed function takes a new number, so that two releases can run side by side.
  const commit = named("commit_1");

  /** Behind a pooler a connection's server can change, so each read asks. A standby adds a row of nulls. */
  const fromPrimary = (query: string, nulls: string): string =>
    `(${query}) union all select ${nulls} where pg_is_in_recovery()`;

  const bothWays = (query: string, nulls: string) => {
    const ordered = (order: string): string =>
      `${fromPrimary(`${query} order by 1 ${order} limit $1`, nulls)} order by 1 ${order}`;
    return { forward: ordered("asc"), reverse: ordered("desc") };
  };

  const expiry = "now() + lifetimes[step] * interval '1 millisecond'";

  return {
    createSchema: `create schema if not exists "${schema}"`,

    /** Sent as one query, and so one transaction. */
    createTables: `
      create table if not exists ${head} (id int primary key, last_position bigint not null);
      insert into ${head} values (1, 0) on conflict do nothing;

      create table if not exists ${entries} (
        key bytea not null, value bytea not null, version uuid not null, expires_at timestamptz, primary key (key)
      );
      create index if not exists nno_iam_entries_expiry on ${entries} (expires_at asc) where expires_at is not null;

      create table if not exists ${log} (
        log_position bigint primary key, entry bytea not null, expires_at timestamptz not null
      );
      create index if not exists nno_iam_log_expiry on ${log} (expires_at asc);

      create table if not exists ${receipts} (
        writer uuid primary key, batch bigint not null, outcomes boolean[] not null, expires_at timestamptz not null
      );

      create function ${commit}(
        this_writer uuid, this_batch bigint, lock_wait text,
        kinds text[], step_keys bytea[], step_values bytea[], step_versions text[], lifetimes float8[]
      ) returns boolean[] language plpgsql as $$
      declare
        new_version uuid := gen_random_uuid();
        results boolean[] := array[]::boolean[];
        doomed bytea[] := array[]::bytea[];
        holds boolean := true;
        step int := 1;
        newest bigint;
        last_batch bigint;
        stored_version text;
        ignored text;
      begin
        select set_config('lock_timeout', lock_wait, true) into ignored;
        -- The plans below are kept, and one that was made for a table of a few rows would scan it.
        select set_config('enable_seqscan', 'off', true) into ignored;
        -- Only a warning tells of a commit that the standby did not confirm.
        select set_config('client_min_messages', 'warning', true) into ignored;

        -- The lock on this row orders the commits. Being a write, it also makes every call wait for the standby.
        update ${head} set last_position = last_position where id = 1 returning last_position into newest;
        if newest is null then
          raise exception 'nno_iam_head has lost its row';
        end if;

        select batch into last_batch from ${receipts} where writer = this_writer;
        if last_batch >= this_batch then
          select outcomes into results from ${receipts} where writer = this_writer and batch = this_batch;
          return results;
        end if;

        while step <= cardinality(kinds) loop
          if kinds[step] = 'end' then
            results := array_append(results, holds);
            holds := true;
          elsif holds and kinds[step] = 'check' then
            select version::text into stored_version from ${entries} where key = step_keys[step];
            holds := stored_version is not distinct from step_versions[step];
          elsif holds and kinds[step] = 'set' then
            insert into ${entries} values (step_keys[step], step_values[step], new_version, ${expiry})
            on conflict (key) do update
            set value = excluded.value, version = excluded.version, expires_at = excluded.expires_at;
          elsif holds and kinds[step] = 'delete' then
            -- A run of deletes is one statement.
            doomed := array_append(doomed, step_keys[step]);
            if kinds[step + 1] <> 'delete' then
              delete from ${entries} where key = any(doomed);
              doomed := array[]::bytea[];
            end if;
          elsif holds and kinds[step] = 'log' then
            newest := newest + 1;
            insert into ${log} values (newest, step_values[step], ${expiry});
          end if;
          step := step + 1;
        end loop;

        update ${head} set last_position = newest where id = 1 and last_position < newest;
        insert into ${receipts} values (this_writer, this_batch, results, now() + interval '1 day')
        on conflict (writer) do update
        set batch = excluded.batch, outcomes = excluded.outcomes, expires_at = excluded.expires_at;
        return results;
      end $$`,

    missingPrivileges: `
      select privilege || ' on ' || name
      from unnest(array['${entries}', '${log}', '${head}', '${receipts}']) as tables (name),
        unnest(array['SELECT', 'INSERT', 'UPDATE', 'DELETE']) as privileges (privilege)
      where not has_table_privilege(name, privilege)`,

    commit: `select ${commit}($1, $2, $3, $4, $5, $6, $7, $8)`,

    get: fromPrimary(`select key, value, version from ${entries} where key = any($1)`, "null, null, null"),

    list: bothWays(`select key, value, version from ${entries} where key >= $2 and key < $3`, "null, null, null"),

    readLog: bothWays(`select log_position, entry from ${log} where log_position >= $2`, "null, null"),

    /** A sweep passes over locked rows, so that it cannot deadlock with a commit or another sweep. */
    sweeps: [[entries, "key"], [log, "log_position"], [receipts, "writer"]].map(([table, key]) => `
      delete from ${table} where expires_at < now() and ${key} = any(array(
        select ${key} from ${table} where expires_at < now()
        order by expires_at limit ${SWEEP_BATCH} for update skip locked
      )) returning 1`),
  };
}
