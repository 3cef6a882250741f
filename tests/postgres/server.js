/** Real Postgres servers and PgBouncer, each on a free loopback port with a temporary folder. */
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { freePort } from "../support/local_server.js";
import { programFolder, runProgram, startProgram } from "./programs.js";

export const PASSWORD = "test-postgres-password";

/** The URL for the ordinary role `iam`, which owns the database `iam`, at anything with a `port`. */
export function postgresUrl(...servers) {
  return `postgres://iam:${PASSWORD}@${servers.map(({ port }) => `127.0.0.1:${port}`).join(",")}/iam`;
}

/** The URL of an empty store in the same database. */
export function withNewSchema(url) {
  return `${url}${url.includes("?") ? "&" : "?"}schema=test_${crypto.randomUUID().replaceAll("-", "")}`;
}

export async function until(condition, what = condition) {
  const giveUpAt = performance.now() + 60_000;
  while (!await condition()) {
    if (performance.now() > giveUpAt) throw new Error(`It never came true that ${what}`);
    await sleep(10);
  }
}

/** `settings` are those of postgresql.conf. */
export async function startPostgres(settings = {}) {
  const folder = programFolder();
  await runProgram("initdb", [
    `--pgdata=${join(folder.path, "data")}`,
    "--username=postgres",
    "--auth-local=trust",
    "--auth-host=scram-sha-256",
    "--no-sync",
  ]);
  const server = await serve(folder, settings);
  await server.sql(`create role iam login password '${PASSWORD}'`, "postgres");
  await server.sql("create database iam owner iam", "postgres");
  return server;
}

/** A copy of `primary` that follows it. From then on the primary answers a commit only when the copy has it. */
export async function startStandby(primary) {
  const folder = programFolder();
  await runProgram("pg_basebackup", [
    `--pgdata=${join(folder.path, "data")}`,
    `--dbname=host=${primary.socketFolder} port=${primary.port} user=postgres`,
    "--write-recovery-conf",
    "--checkpoint=fast",
    "--no-sync",
  ]);
  const standby = await serve(folder, primary.settings);
  await primary.sql("alter system set synchronous_standby_names = '*'");
  await primary.sql("select pg_reload_conf()");
  await until(async () => (await primary.sql("select from pg_stat_replication where sync_state = 'sync'")).length > 0);
  // A write, which returns once the standby has all that was committed without it.
  await primary.sql("comment on database iam is 'replicated'");
  return standby;
}

async function serve(folder, settings) {
  const port = freePort();
  const all = { port, listen_addresses: "127.0.0.1", unix_socket_directories: folder.path, ...settings };
  const args = ["-D", join(folder.path, "data"), ...Object.entries(all).map(([name, value]) => `--${name}=${value}`)];
  let running;

  const server = {
    port,
    settings,
    url: postgresUrl({ port }),
    socketFolder: folder.path,

    /** Runs a statement as the superuser, and gives its rows. */
    sql: (text, database = "iam") => query({ host: folder.path, port, user: "postgres", database }, text),

    async start() {
      running = await startProgram("postgres", args, /ready to accept (read-only )?connections/);
    },

    /** Kills every process of the server with SIGKILL. */
    async kill() {
      if (!running) return;
      const { pid, stop } = running;
      running = null;
      // Stopped, it starts no further process.
      process.kill(pid, "SIGSTOP");
      for (const child of childrenOf(pid)) process.kill(child, "SIGKILL");
      await stop("SIGKILL");
    },

    promote: () => runProgram("pg_ctl", ["promote", "--wait", "-D", join(folder.path, "data")]),

    async close() {
      // Unlike a kill, this frees the shared memory.
      await running?.stop("SIGQUIT");
      running = null;
      folder.remove();
    },

    [Symbol.asyncDispose]: () => server.close(),
  };
  await server.start();
  return server;
}

async function query(connection, text) {
  const client = new pg.Client(connection);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

function childrenOf(parent) {
  const lines = execFileSync("ps", ["-A", "-o", "pid=,ppid="], { encoding: "utf8" }).trim().split("\n");
  return lines.map((line) => line.trim().split(/\s+/).map(Number)).filter(([, of]) => of === parent).map(([pid]) =>
    pid
  );
}

/** PgBouncer in transaction mode, with fewer connections to the server than one instance opens to it. */
export async function startPgBouncer(server) {
  const folder = programFolder();
  const port = freePort();
  const configure = (target) =>
    folder.write(
      "pgbouncer.ini",
      `[databases]
iam = host=127.0.0.1 port=${target.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = ${folder.write("users.txt", `"iam" "${PASSWORD}"\n`)}
pool_mode = transaction
default_pool_size = 4
max_client_conn = 500
server_round_robin = 1
`,
    );
  const running = await startProgram("pgbouncer", [configure(server)], /process up/);
  const close = () => running.stop("SIGKILL").then(folder.remove);
  return {
    port,
    url: postgresUrl({ port }),
    /** Its clients keep their connections. */
    async pointAt(other) {
      configure(other);
      process.kill(running.pid, "SIGHUP");
      await until(async () =>
        (await query(postgresUrl({ port }), "select inet_server_port()"))[0].inet_server_port === other.port
      );
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}
